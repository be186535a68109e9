import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from pytest import approx
from stable_baselines3.common.env_checker import check_env as sb3_check_env

from baselines import AHPF, MHPF, PSACCF, Random
from slice_env import InputError, SliceAdmissionEnv
from tests.helpers import assert_same, column, play, scenario_of

pytestmark = pytest.mark.core

ID = "slice_env:SliceAdmission-v0"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("action", ["counts", "shares"])
@pytest.mark.parametrize("observation", ["basic", "full", "features"])
@pytest.mark.parametrize("scenario", ["paper", scenario_of({})], ids=["paper", "one slice"])
def test_both_checkers(scenario, observation, action):
    env = gymnasium.make(ID, scenario=scenario, observation=observation, action=action).unwrapped
    check_env(env, skip_render_check=observation != "basic")
    sb3_check_env(env)


def test_the_basic_observation_and_the_info():
    env = gymnasium.make(ID, horizon=2)
    obs, info = env.reset(seed=0)
    assert {key: (value.shape, value.dtype) for key, value in obs.items()} == {
        "queue_lengths": ((4,), np.int64),
        "available_resources": ((2,), np.float64),
        "initial_csar": ((4,), np.float64),
    }
    assert env.action_space.nvec.tolist() == [58, 101, 58, 101]
    assert env.step([1, 1, 1, 1])[2:4] == (False, False)
    obs, reward, terminated, truncated, info = env.step([1, 1, 1, 1])
    assert (type(reward), terminated, truncated) == (float, False, True)
    assert obs["initial_csar"] == approx(info["admitted_total"] / info["confirmed_total"])
    with pytest.raises(ResetNeeded):
        env.step([0, 0, 0, 0])


@pytest.mark.parametrize("observation", ["basic", "full", "features"])
def test_spaces_ignore_load_and_horizon(observation):
    a, b = (SliceAdmissionEnv(observation=observation), SliceAdmissionEnv(observation=observation, load=90, horizon=7))
    assert (a.observation_space, a.action_space) == (b.observation_space, b.action_space)


def test_rewards():
    def rewards(reward):
        return np.array([step[1] for step in play(SliceAdmissionEnv(reward=reward, horizon=50), MHPF())])

    steps = play(SliceAdmissionEnv(horizon=50), MHPF())
    priority, fairness, profit = (column(steps, key) for key in ("priority", "fairness", "profit"))
    utilization, best = column(steps, "utilization").min(axis=1), 100 * (1 + np.log(4))
    assert rewards("paper") == approx((priority + fairness + utilization) / 3)
    assert rewards("profit") == approx(profit / best)
    assert rewards("fair_profit") == approx(profit / best * fairness)
    assert rewards("vector") == approx(np.column_stack([priority, fairness, utilization, profit / best]))
    assert rewards(lambda s: s.profit * s["utilization"].min()) == approx(profit * utilization)
    with pytest.raises(InputError, match="finite number"):
        rewards(lambda scores: float("nan"))


def test_a_full_network_may_earn_most_from_a_mix():
    slices = [{"demand": [1, 0], "price": 2}, {"demand": [0, 1], "price": 3}, {"demand": [1, 1], "price": 4}]
    assert scenario_of(*slices, capacity=[10, 10]).max_profit == approx(50)


BAD = [
    [-1, 0, 0, 0],
    np.array([0, -1, 0, 0]),
    [0.5, 0, 0, 0],
    [np.nan] * 4,
    [np.inf] * 4,
    [1, 2, 3],
    [[1, 1, 1, 1]],
    1,
    None,
    "1111",
    [1, [2], 3, 4],
]


@pytest.mark.parametrize("action", BAD, ids=repr)
def test_a_bad_action_raises_and_changes_nothing(action):
    env, twin = SliceAdmissionEnv(), SliceAdmissionEnv()
    for each in (env, twin):
        each.reset(seed=0)
    with pytest.raises(InputError):
        env.step(action)
    assert_same(env.step([2.0, 2.0, 2.0, 2.0]), twin.step(np.array([2, 2, 2, 2])))


def test_a_refused_eviction_changes_nothing():
    env = SliceAdmissionEnv(preemption=True, on_infeasible="raise")
    obs = play(env, MHPF(), slots=20)[-1][0]
    twin = copy.deepcopy(env)
    with pytest.raises(InputError, match="Infeasible"):
        env.step(obs["queue_lengths"])
    assert_same(env.step([0, 0, 0, 1]), twin.step([0, 0, 0, 1]))


@pytest.mark.parametrize(
    "huge", [np.full(4, 2**64 - 1, np.uint64), np.full(4, 1e30, np.float32), np.full(4, 2**63 - 1)]
)
def test_huge_counts_are_clipped(huge):
    env = SliceAdmissionEnv()
    obs, info = env.reset(seed=0)
    assert (env.step(huge)[-1]["admitted"] == MHPF().act(obs, info)).all()


def test_shares():
    env = SliceAdmissionEnv(action="shares", on_infeasible="raise")
    obs, info = env.reset(seed=0)
    for _ in range(30):
        expected = MHPF().act(obs, info)
        obs, _, _, _, info = env.step(np.ones(4, np.float32))
        assert (info["admitted"] == expected).all()
    assert not env.step([-1, -1, -7, -1])[-1]["admitted"].any()
    with pytest.raises(InputError, match="finite"):
        env.step([0, 0, np.nan, 0])
    obs, _ = env.reset(seed=0)
    assert env.step([-1, -1, -1, 0])[-1]["admitted"][3] == (obs["queue_lengths"][3] + 1) // 2


def test_policies_meet_the_same_requests_in_later_episodes_too():
    seen = []
    for agent, first_slots in ((PSACCF(), 40), (AHPF(), 40), (Random(), 3)):
        env = SliceAdmissionEnv("bursty", horizon=40, preemption=agent.needs_preemption)
        first = column(play(env, agent, seed=7, slots=first_slots), "arrivals")
        seen.append(column(play(env, agent, seed=None), "arrivals"))
        assert (first != seen[-1][:first_slots]).any()
    assert (np.array(seen) == seen[0]).all()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_carries_on_alone(clone):
    env = gymnasium.make(ID, horizon=60, observation="features", action="shares", reward="fair_profit")
    env.reset(seed=1)
    for _ in range(3):
        env.step([0, 0, 0, 0])
    twin = clone(env)
    runs = [([each.step([-1, -1, 0, 1]) for _ in range(57)], each.reset()) for each in (env, twin)]
    assert_same(*runs)


@pytest.mark.parametrize("observation", ["basic", "full", "features"])
def test_what_was_returned_never_changes(observation):
    env = SliceAdmissionEnv(observation=observation, reward="vector")
    kept = [env.reset(seed=0), env.step([1, 1, 1, 1])]
    copies = copy.deepcopy(kept)
    for _ in range(20):
        env.step([3, 3, 3, 3])
    env.reset()
    assert_same(kept, copies)


def test_a_range_of_loads():
    env = SliceAdmissionEnv(load=(2, 20), horizon=100)
    loads = [column(play(env, MHPF(), seed), "arrivals").sum() / 100 / 4.05 for seed in range(30)]
    assert 1.5 < min(loads) < 6
    assert 16 < max(loads) < 21


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"observation": "feature"}, "Did you mean 'features'"),
        ({"action": "all"}, "counts, shares"),
        ({"reward": "fair-profit"}, "Did you mean 'fair_profit'"),
        ({"scenario": "papr"}, "Did you mean 'paper'"),
        ({"render_mode": "svg"}, "render_mode"),
        ({"preemption": "no"}, "True or False"),
        ({"load": -1}, "load"),
        ({"load": (9, 5)}, "backwards"),
        ({"horizon": 0}, "horizon"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        SliceAdmissionEnv(**settings)
