"""How long a decision takes."""

import time

import numpy as np

from baselines.paper.runs import EPSILONS, HORIZON, PHIS, RIVALS, SLOTS, Scheme, psaccf
from slice_env.benchmarking.adapters.building import build_agent
from slice_env.common.arrays import Floats
from slice_env.envs.admission.vector import SliceAdmissionVectorEnv
from slice_env.scenario.files import load_scenario

LOAD = 11
BY_PHI = [psaccf(0.1, phi) for phi in PHIS]
BY_EPSILON = [psaccf(epsilon) for epsilon in EPSILONS]
_BATCH, _REPEATS = 128, 3  # in a batch, Python's own overhead does not hide the algorithm


def decision_times() -> dict[str, Floats]:
    """For each policy, (repeats, stretches): microseconds for one episode's decision."""
    policies = {policy.name: policy for policy in (*BY_PHI, *BY_EPSILON, *RIVALS)}
    repeats = [{name: _time(policy, repeat) for name, policy in policies.items()} for repeat in range(_REPEATS)]
    return {name: np.array([repeat[name] for repeat in repeats]) for name in policies}


def _time(policy: Scheme, repeat: int) -> Floats:
    scenario = load_scenario("paper", load=LOAD)
    agent = build_agent(policy.entrant, scenario, "paper")
    env = SliceAdmissionVectorEnv(_BATCH, scenario, preemption=agent.needs_preemption)
    obs, info = env.reset(seed=repeat * _BATCH)
    agent.act(obs, info)  # loads the compiled code
    seconds = np.empty(HORIZON)
    for slot in range(HORIZON):
        started = time.perf_counter()
        action = agent.act(obs, info)
        seconds[slot] = time.perf_counter() - started
        obs, _, _, _, info = env.step(action)
    return np.median(seconds.reshape(len(SLOTS), -1), axis=1) * 1e6 / _BATCH
