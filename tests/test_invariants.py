"""What must hold in any scenario, whatever the agent does."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from agents import Generalist
from baselines import MHPF, PSACCF, Fluid, Greedy, Random, Reserve
from slice_env import SliceAdmissionEnv, SliceRequestEnv
from tests.helpers import assert_same, column, fixed, play, scenario_of
from tests.strategies import any_scenarios, examples, scenarios

pytestmark = pytest.mark.core


@examples(100)
@given(
    any_scenarios,
    st.booleans(),
    st.sampled_from(["basic", "full", "features", "requests"]),
    st.sampled_from(["counts", "shares", "choices", "verdicts"]),
)
def test_accounts_capacity_and_spaces(scenario, preemption, observation, action):
    env = SliceAdmissionEnv(scenario, preemption=preemption, observation=observation, action=action, reward="vector")
    env.action_space.seed(0)
    _, before = env.reset(seed=0)
    state = env.batch.simulator.state
    arrived = lost = admitted = 0
    for _ in range(scenario.horizon):
        queued = state.slices["queue_length"][0].copy()
        obs, reward, _, _, info = env.step(env.action_space.sample())
        arrived, lost = arrived + info["arrivals"], lost + info["balked"] + info["reneged"]
        assert (arrived == admitted + lost + queued).all()
        assert (before["confirmed_total"] == admitted + lost).all()
        assert (info["waiting"] == queued - info["admitted"] - info["rejected"]).all()
        assert all(s.queue_limit is None or n <= s.queue_limit for s, n in zip(scenario.slices, queued, strict=True))
        admitted, lost = admitted + info["admitted"], lost + info["rejected"]
        assert (info["admitted_total"] == admitted).all()
        # Utilization is capped at 1 by construction, so the check is on what the requests themselves hold.
        alike = state.slices["total_rate"][0, :, None] * scenario.demand
        held = np.where(scenario.differs[:, None], state.held[0], alike).sum(axis=0)
        assert (held <= np.array(scenario.capacity) * (1 + 1e-8)).all()
        assert obs in env.observation_space
        assert reward in env.reward_space
        assert action == "verdicts" or not info["rejected"].any()
        assert preemption or not info["preempted"].any()
        before = info


@examples(50)
@given(st.integers(1, 9), st.sampled_from([0.07, 0.3, 1]), st.integers(0, 1000))
def test_elastic_work_is_all_done_and_never_late(lifetime, demand, seed):
    elastic = {"elastic": True, "demand": [demand], "lifetime": fixed(lifetime), "price": 1}
    scenario = scenario_of(elastic, {"price": 0}, horizon=80)
    steps = play(SliceAdmissionEnv(scenario), Random(scenario), seed)
    work_admitted, work_done = (column(steps, "admitted")[:, 0].cumsum() * lifetime, column(steps, "profit").cumsum())
    assert (work_done <= work_admitted + 1e-6).all()
    assert (work_done[lifetime - 1 :] >= work_admitted[: len(steps) - lifetime + 1] - 1e-6).all()


@examples(30)
@given(scenarios())
def test_fees_add_to_profit_and_change_nothing_else(scenario):
    free = scenario.replace(slices=[s.model_dump() | {"fee": 0} for s in scenario.slices])
    paid, unpaid = (play(SliceAdmissionEnv(each), MHPF(each)) for each in (scenario, free))
    assert_same([step[:4] for step in paid], [step[:4] for step in unpaid])
    assert column(paid, "profit") == approx(column(unpaid, "profit") + column(paid, "admitted") @ scenario.fees)


@examples(40)
@given(any_scenarios, st.integers(0, 1000))
def test_a_request_is_said_to_fit_exactly_if_the_simulator_would_admit_it(scenario, seed):
    observation = "requests" if scenario.requests_differ else "features"
    env, draw = SliceRequestEnv(scenario, horizon=12, observation=observation), np.random.default_rng(seed)
    (obs, info), simulator = env.reset(seed=seed), env.batch.simulator
    while info["slot"] < 12:
        assert obs in env.observation_space
        state = simulator.state
        wanted, chosen = (
            state.requested[0],
            state.chosen[0, info["slice"], obs["place"] if simulator.window else 0 :][:1],
        )
        wanted[info["slice"]] += 1
        chosen[:] = True
        assert (simulator.rehearse()[0] == wanted).all() == info["action_mask"][1]
        wanted[info["slice"]] -= 1
        chosen[:] = False
        obs, _, _, _, info = env.step(draw.random() < 0.9)


def reserving(scenario):
    return Reserve(scenario, thresholds=np.linspace(0.2, 0, scenario.n_slices))


@examples(120)
@given(any_scenarios, st.sampled_from([PSACCF, MHPF, Greedy, Fluid, Random, reserving, Generalist]))
def test_heuristics_ask_only_for_what_is_feasible(scenario, policy):
    env, agent = SliceAdmissionEnv(scenario), policy(scenario)
    obs, info = env.reset(seed=0)
    for _ in range(scenario.horizon):
        action = agent.act(obs, info)
        obs, _, _, _, info = env.step(action)
        assert action in env.action_space
        assert (info["admitted"] == action).all() or (policy is MHPF and (action > scenario.window).any())


@examples(40)
@given(any_scenarios, st.booleans())
def test_masks_allow_exactly_the_counts_that_work_alone(scenario, preemption):
    env = SliceAdmissionEnv(scenario, preemption=preemption)
    play(env, Random(scenario), slots=15)
    blocks = np.split(env.action_masks(), env.action_space.nvec.cumsum()[:-1])
    simulator = env.batch.simulator
    for k, block in enumerate(blocks):
        for count, allowed in enumerate(block):
            simulator.state.requested[0] = count * (np.arange(scenario.n_slices) == k)
            assert allowed == (simulator.rehearse()[0, k] == count)


def test_queues_grow_without_dropping_a_request():
    scenario = scenario_of({"rate": 3000, "patience": fixed(10**6)}, horizon=60)
    env = SliceAdmissionEnv(scenario)
    obs, _ = env.reset(seed=0)
    arrived = 0
    for _ in range(60):
        queued = obs["queue_lengths"]
        obs, _, _, _, info = env.step([0])
        arrived += info["arrivals"]
    assert queued == arrived > 170_000
