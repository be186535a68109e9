"""SliceRequest-v0, and its policies as agents of SliceAdmission-v0."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from pytest import approx
from stable_baselines3.common.env_checker import check_env as sb3_check_env

from baselines import MHPF
from slice_env import (
    InputError,
    SliceAdmissionEnv,
    SliceAdmissionVectorEnv,
    SliceRequestEnv,
    SliceRequestVectorEnv,
    benchmark,
    export_log,
    generate_scenario,
    load_scenario,
)
from slice_env.envs.request.agent import RequestAgent
from slice_env.envs.request.features import NAMES
from tests.helpers import assert_same, column, fixed, play, scenario_of, scripted

pytestmark = pytest.mark.core

ID = "slice_env:SliceRequest-v0"
SPARSE = scenario_of(
    {"rate": 0.2, "demand": [0.5], "fee": 1, "patience": fixed(1)},
    {"rate": 0.1, "demand": [0.3], "fee": 4, "elastic": True, "patience": 2},
)
NETWORKS = {"paper": "paper", "sparse": SPARSE, "generated": generate_scenario(3), "one slice": scenario_of({})}


def episode(env, policy, seed=0):
    """Every step's (observation, reward, terminated, truncated, info)."""
    obs, steps = env.reset(seed=seed)[0], []
    while not (steps and steps[-1][3]):
        steps.append(env.step(policy(obs)))
        obs = steps[-1][0]
    return steps


def total(steps):
    return np.sum([step[1] for step in steps], axis=0)


def erratic(obs, batched=False):
    """Admits about three in four, by the last digits of all that it sees."""
    parts = [obs[key] for key in sorted(obs)] if isinstance(obs, dict) else [obs]
    rows = len(parts[0]) if batched else 1
    numbers = np.hstack([np.reshape(part, (rows, -1)) for part in parts]).astype(float)
    admits = ((numbers * 1e5).astype(np.int64).sum(axis=1) % 4 > 0).astype(int)
    return admits if batched else admits[0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("observation", ["basic", "full", "features"])
@pytest.mark.parametrize("network", ["paper", "sparse", "one slice"])
def test_both_checkers(network, observation):
    env = gymnasium.make(ID, scenario=NETWORKS[network], observation=observation).unwrapped
    check_env(env, skip_render_check=(network, observation) != ("paper", "features"))
    sb3_check_env(env)


def test_an_episode_by_hand(tmp_path):
    requests = [(0, 0, 9, 2), (0, 0, 9, 1), (0, 1, 2, 1), (0, 1, 9, 1), (0, 1, 9, 1), (4, 1, 9, 1)]
    slices = {"demand": [0.2], "price": 1}, {"demand": [0.4], "price": 0, "fee": 10}
    scenario = scripted(tmp_path, requests, *slices, horizon=6)
    env = SliceRequestEnv(scenario, observation="basic", reward=lambda scores: scores.profit + 0.5)
    obs, info = env.reset(seed=0)
    for slot, slice_, fits, idle, queues, action, reward, slots in [
        (0, 1, 1, 1.0, [2, 3], 1, 0, 0),
        (0, 1, 1, 0.6, [2, 2], 1, 0, 0),
        (0, 1, 0, 0.2, [2, 1], 1, 0, 0),  # it does not fit, so this declines it
        (0, 0, 1, 0.2, [2, 1], 0, 20.5, 1),  # which closes the slice for the request behind it too
        (1, 0, 1, 0.2, [1, 0], 1, 4.5, 3),  # the declined request has waited
        (4, 1, 1, 0.4, [0, 1], 1, 13, 2),
    ]:
        assert (info["slot"], info["slice"], obs["slice"], obs["fits"]) == (slot, slice_, slice_, fits)
        assert (obs["available_resources"][0], obs["queue_lengths"].tolist()) == (approx(idle), queues)
        assert env.action_masks().tolist() == info["action_mask"].tolist() == [1, fits]
        obs, earned, terminated, truncated, info = env.step(action)
        assert (earned, info["slots"], info["profit"]) == (reward, slots, reward - slots / 2)
        assert (terminated, truncated) == (False, slot == 4)
    assert (obs["fits"], obs["ongoing"].tolist()) == (0, [1, 2])
    with pytest.raises(ResetNeeded):
        env.step(0)


@pytest.mark.parametrize("reward", ["paper", "profit", "fair_profit", "vector", lambda s: s.csar[0] - s.utilization[0]])
@pytest.mark.parametrize("network", NETWORKS)
def test_the_return_is_that_of_the_same_admission_vectors(network, reward):
    settings = {"scenario": NETWORKS[network], "horizon": 40, "reward": reward}
    env, draw = SliceRequestEnv(**settings), np.random.default_rng(0)
    info, truncated, steps = env.reset(seed=2)[1], False, []
    vectors = np.zeros((40, env.scenario.n_slices), int)
    while not truncated:
        action = int(draw.random() < 0.8)
        vectors[info["slot"], info["slice"]] += action & info["action_mask"][1]
        *_, truncated, info = step = env.step(action)
        steps.append(step)
    twin = SliceAdmissionEnv(**settings, on_infeasible="raise")
    twin.reset(seed=2)
    slots = [twin.step(vector) for vector in vectors]
    assert vectors.any()
    assert total(steps) == approx(total(slots), rel=1e-12)
    assert (column(steps, "slots").sum(), column(steps, "profit").sum()) == (40, approx(column(slots, "profit").sum()))


@pytest.mark.parametrize("scenario", [load_scenario("paper", load=60, horizon=30), SPARSE.replace(load=0.01)])
def test_always_admitting_is_mhpf(scenario):
    """The first outgrows its queues, and in the second more slots pass than one compiled call scores."""
    steps = episode(SliceRequestEnv(scenario), lambda obs: 1)
    assert total(steps) == approx(total(play(SliceAdmissionEnv(scenario), MHPF(scenario))), rel=1e-12)


def test_an_episode_without_requests_is_one_step_long():
    env = SliceRequestEnv(load=0, horizon=700)
    assert env.reset(seed=0)[1]["action_mask"].tolist() == [1, 0]
    _, reward, _, truncated, info = env.step(1)
    assert (reward, truncated, info["slots"]) == (approx(700 * 2 / 3), True, 700)


@pytest.mark.parametrize("observation", ["basic", "full", "features"])
@pytest.mark.parametrize("network", NETWORKS)
def test_a_policy_scores_the_same_as_an_agent_of_the_other_env(network, observation):
    scenario = load_scenario(NETWORKS[network], horizon=25)
    env = SliceRequestEnv(scenario, observation=observation)
    by_hand = [total(episode(env, erratic, seed)) for seed in range(3)]
    agent = RequestAgent(scenario, lambda obs, masks: erratic(obs, batched=True), observation)
    assert total(play(SliceAdmissionVectorEnv(3, scenario), agent)) == approx(by_hand, rel=1e-12)
    assert total(play(SliceAdmissionEnv(scenario), agent)) == approx(by_hand[0], rel=1e-12)
    if observation == "features":
        assert benchmark([agent], scenario, seeds=3).episodes.reward.to_numpy() * 25 == approx(by_hand)


def test_an_agents_policy_must_answer_each_offer():
    with pytest.raises(InputError, match="0 or 1 for each offer"):
        play(SliceAdmissionEnv(), RequestAgent("paper", lambda obs, masks: obs[:, 1]), slots=1)


@pytest.mark.parametrize(
    "settings",
    [
        {"load": (0.1, 2)},
        {"scenario": SPARSE, "observation": "full", "reward": "fair_profit"},
        {"scenario": SPARSE, "observation": "basic", "reward": lambda scores: scores.utilization[0]},
        {"scenario": SPARSE, "load": 0.3},
        {"max_episode_steps": 5},
    ],
)
@pytest.mark.parametrize("mode", AutoresetMode)
def test_equal_to_sync_vector_env(mode, settings):
    ours = gymnasium.make_vec(ID, 3, horizon=7, autoreset_mode=mode, **settings)
    sync = gymnasium.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, horizon=7, **settings)
    assert isinstance(ours, SliceRequestVectorEnv)
    assert (ours.observation_space, ours.action_space) == (sync.observation_space, sync.action_space)
    assert_same(ours.reset(seed=4), sync.reset(seed=4))
    ours.action_space.seed(0)
    ended = 0
    for _ in range(60):
        actions = ours.action_space.sample()
        step = ours.step(actions)
        assert_same(step, sync.step(actions))
        ended += step[3].sum()
        if step[3].any() and mode == AutoresetMode.DISABLED:
            assert_same(ours.reset(options={"reset_mask": step[3]}), sync.reset(options={"reset_mask": step[3]}))
        assert_same(ours.action_masks(), np.array(sync.call("action_masks")))
    assert ended >= 3


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("vector", [False, True])
def test_a_copy_carries_on_alone_from_within_a_slot(vector, clone):
    env = gymnasium.make_vec(ID, 2, reward="vector") if vector else gymnasium.make(ID, observation="full")
    actions = np.array([[1, 1], [1, 0], [1, 1], [0, 1]] * 30) if vector else [1, 1, 1, 0] * 30
    env.reset(seed=1)
    env.step(actions[0])
    twin = clone(env)
    assert_same(*[([each.step(action) for action in actions], each.reset()) for each in (env, twin)])


@pytest.mark.parametrize("action", [2, -1, 0.5, np.nan, [1, 0], [0, 1, 0, 1], "1", None, np.array(2)], ids=repr)
def test_a_bad_action_raises_and_changes_nothing(action):
    env, twin = SliceRequestEnv(), SliceRequestEnv()
    for each in (env, twin):
        each.reset(seed=0)
        each.step(1)
    with pytest.raises(InputError, match="0 or 1"):
        env.step(action)
    for same in (True, 1.0, np.array(1), np.True_):
        assert_same(env.step(same), twin.step(1))


def test_preemption_is_refused():
    with pytest.raises(InputError, match="SliceAdmission-v0"):
        SliceRequestEnv(preemption=True)


def test_an_exported_log_replays_the_episode(tmp_path):
    env = SliceRequestEnv(SPARSE, horizon=80)
    steps = episode(env, erratic, seed=5)
    replayed = episode(SliceRequestEnv(export_log(env, tmp_path / "log.csv")), erratic)
    assert_same([step[:4] for step in replayed], [step[:4] for step in steps])


def test_features_have_no_units():
    scenario = generate_scenario(1, n_slices=5, n_resources=2).replace(horizon=40)
    slices = [
        s.model_dump() | {"demand": [s.demand[0] * 1e6, s.demand[1] / 8], "price": s.price * 1e3, "fee": s.fee * 1e3}
        for s in scenario.slices
    ]
    other = scenario.replace(slices=slices, capacity=[scenario.capacity[0] * 1e6, scenario.capacity[1] / 8])
    ours, theirs = ([step[0] for step in episode(SliceRequestEnv(s), lambda obs: 1)] for s in (scenario, other))
    assert np.array(ours) == approx(np.array(theirs), abs=1e-5)


def test_features_stay_in_one_space():
    space = SliceRequestEnv().observation_space
    tiny = scenario_of({"demand": [1e-6, 0], "price": 0, "rate": 40}, {"demand": [0, 1], "price": 0}, capacity=[1, 1])
    for scenario in (tiny, *NETWORKS.values(), *(generate_scenario(seed) for seed in range(6))):
        env = SliceRequestEnv(scenario, horizon=20)
        assert env.observation_space == space
        assert all(step[0] in space for step in episode(env, erratic))


def test_features_by_hand(tmp_path):
    slices = {"demand": [0.25], "price": 1, "lifetime": fixed(4)}, {"demand": [0.5], "price": 8, "lifetime": fixed(4)}
    env = SliceRequestEnv(scripted(tmp_path, [(0, 0, 9, 1), (0, 0, 9, 1), (0, 1, 9, 1)], *slices, horizon=2))
    env.reset(seed=0)
    features = dict(zip(NAMES, env.step(1)[0], strict=True))
    expected = {
        **{"fits": 1, "pay": -0.5, "pay_rank": -1, "whole_pay": -0.75, "priority": -1, "lifetime": 0},
        **{"idle": 0, "idle_after": -0.5, "room": np.log(3) - 1, "best_room_after": -1, "shut_out": 0.8},
        **{"load": np.log(2) - 1, "better_load": np.log(1.5), "waiting": np.log(2) / 2, "income": np.log(1.5)},
    }
    assert {name: features[name] for name in expected} == approx(expected)


def test_every_feature_by_hand(tmp_path):
    """Slice 2 is on offer in slot 1. No feature is 0 there, so a wrong sign shows in each."""
    slices = [  # they take 0.3, 0.25, 0.2 and 0.1 of the network, and so pay 0.5, 0.1, 0.25 and 1 of the best
        {"demand": [3, 0], "price": 3, "lifetime": fixed(1)},
        {"demand": [2.5, 0], "price": 0.5, "lifetime": fixed(4)},
        {"demand": [1, 4], "price": 0.5, "fee": 4, "lifetime": fixed(8), "elastic": True},
        {"demand": [0, 2], "price": 2, "lifetime": fixed(5)},
    ]
    arrivals = [[5, 4, 2, 4], [2, 0, 4, 0]]
    requests = [(slot, k, 9, 1) for slot, counts in enumerate(arrivals) for k in range(4) for _ in range(counts[k])]
    env = SliceRequestEnv(scripted(tmp_path, requests, *slices, horizon=3, capacity=[10, 20], gap_weights=[1, 1, 2]))
    env.reset(seed=0)
    for answer in (1, 1, 1, 0, 0, 1, 0, 1, 0, 1):  # so 1, 1, 1 and 3 are ongoing, and (3.5, 10) is idle
        obs, *_, info = env.step(answer)
    assert (info["slot"], info["slice"], info["csar"].tolist()) == (1, 2, approx([1 / 5, 1 / 4, 1 / 3, 3 / 4]))

    def jain(*gaps):
        return sum(gaps) ** 2 / (3 * sum(gap**2 for gap in gaps))

    fairness, if_admitted = jain(1 / 20, 1 / 12, 5 / 24), jain(1 / 20, 1 / 4, 1 / 8)
    loads = np.array([7 * 0.3 / 2, 4 * 0.25, 6 * 0.2, 4 * 0.1])  # over the two slots, or a lifetime if that is longer
    offered_pay = loads @ [0.5, 0.1, 0.25, 1]
    recent = np.mean(arrivals, axis=0)
    expected = {
        "fits": 1,
        "pay": 2 * 0.25 - 1,
        "pay_rank": 2 * 1 / 3 - 1,
        "whole_pay": 2 * 8 / 10 - 1,
        "priority": 2 * 2 / 3 - 1,
        "size": 1 + np.log(0.2) / 3,
        "lifetime": np.log1p(np.log(8 / (1 * 4 * 8 * 5) ** 0.25)),
        "elastic": 1,
        "idle": 2 * 0.35 - 1,
        "idle_after": 2 * 0.25 - 1,
        "mean_idle": 0.35 + 0.5 - 1,
        "room": np.log1p(2) - 1,
        "best_room_after": np.log1p(3) - 1,
        "shut_out": 0.5 * loads[0] / offered_pay,
        "load": np.log1p(loads.sum()) - 1,
        "better_load": np.log1p(loads[0] + loads[3]),
        "recent_better_load": np.log1p(recent[0] * 1 * 0.3 + recent[3] * 5 * 0.1) / 2,
        "mean_pay": 2 * offered_pay / loads.sum() - 1,
        "waiting": np.log1p(2) / 2,
        "better_waiting": np.log1p(4 * 2 * 0.3),
        "held": 2 * np.log1p(0.2) - 1,
        "better_held": np.log1p(0.3 + 3 * 0.1),
        "turnover": np.log1p(8 * (0.3 / 1 + 0.25 / 4 + 0.2 / 8 + 0.3 / 5)) - 0.5,
        "income": np.log1p((3 + 0.5 + 0.5 + 4 + 3 * 2) / 20),
        "csar": 2 * 1 / 3 - 1,
        "gap_above": np.log1p(3 * 5 / 12) / 4,
        "gap_below": np.log1p(3 * 1 / 12) / 4,
        "unevenness": np.log1p(3 * (5 / 24 - 1 / 12) * 4 / 3) / 4,  # 4 / 3 is the mean gap weight
        "priority_holds": 0.5,
        "fairness": fairness - 0.5,
        "fairness_gain": np.log1p(4 * (if_admitted - fairness)) / 2,
        "slot": np.log1p(1) / 6 - 1,
    }
    assert dict(zip(NAMES, obs, strict=True)) == approx(expected)
    assert list(expected) == list(NAMES)
    assert min(map(abs, expected.values())) > 0.01


def test_a_frame_shows_the_offer_and_the_admissions_so_far(tmp_path):
    scenario = scripted(tmp_path, [(0, 0, 9, 1), (0, 0, 9, 1)], {"demand": [0.6]}, horizon=3)
    env = SliceRequestEnv(scenario, render_mode="ansi")
    env.reset(seed=0)
    assert "slot 0 of 3: a request of s0 is offered, and fits" in env.render()
    env.step(1)
    assert "does not fit" in env.render()
    assert "60%" in env.render()
    env.step(0)
    assert "slot 3 of 3: no request to offer" in env.render()
