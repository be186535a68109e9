"""With NUMBA_DISABLE_JIT=1 the core is plain Python, for a debugger to step through. It gives the same numbers."""

import json
import os

import numpy as np
import pytest

import baselines
from baselines.names import HEURISTICS
from slice_env import SliceAdmissionEnv, SliceRequestEnv, benchmark
from tests.helpers import ROOT, run_python
from tests.test_pins import DOUBLE, network, reserve_as_given, roughly


def traces():
    entrants = {name: getattr(baselines, each.class_name) for name, each in HEURISTICS.items()}
    entrants["reserve"] = reserve_as_given
    del entrants["psaccf-tuned"]  # the same kernel as psaccf
    found = {"optimal": benchmark([entrants.pop("optimal")], "loss", seeds=1, horizon=40).episodes.profit.tolist()}
    for where, horizon in (("fees", 80), ("cloud", 12), ("markov", 12), ("log", 12)):
        results = benchmark(entrants, network(where), reward="fair_profit", seeds=1, horizon=horizon)
        found[where] = [[failure.traceback for failure in results.failures], results.episodes.reward.tolist()]
    networks = [network("cloud").replace(window=4), network("cloud").replace(window=4, load=2)]
    for env in (
        SliceAdmissionEnv(network("fees"), observation="features", action="shares", preemption=True),
        SliceAdmissionEnv(networks, observation="requests", action="verdicts", reward="profit"),
        SliceRequestEnv(networks, action="verdicts", reward="profit"),
    ):
        env.action_space.seed(0)
        env.reset(seed=1)
        steps = [env.step(env.action_space.sample()) for _ in range(30)]
        last = steps[-1][0]
        found[f"env {len(found)}"] = [
            [step[1] for step in steps],
            np.ravel(last["waiting_demand"] if isinstance(last, dict) else last).tolist(),
            env.fork(0).step(env.action_space.sample())[1],
        ]
    return found


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_both_envs_and_the_heuristics_play_alike_without_the_compiler():
    code = "import json; from tests.test_interpreted import traces; print(json.dumps(traces()))"
    strict = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONWARNINGS": "error::RuntimeWarning"}
    interpreted = json.loads(run_python(code, env=strict, cwd=ROOT))
    assert interpreted == roughly(traces(), DOUBLE)
