"""Turning a request away for good, and a limit on a queue."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import baselines
from slice_env import InputError, SliceAdmissionEnv, SliceRequestEnv, benchmark, load_results, load_scenario
from slice_env.rewards import COUNTS
from tests.helpers import assert_same, column, play, scenario_of, scripted
from tests.strategies import any_scenarios, examples

pytestmark = pytest.mark.core

IDS = ["slice_env:SliceAdmission-v0", "slice_env:SliceRequest-v0"]


@pytest.fixture
def four_waiting(tmp_path):
    """Two fit."""
    return scripted(tmp_path, [(0, 0, 5, 5)] * 4 + [(3, 0, 1, 1)], {"demand": [0.5]}, horizon=3, window=5)


def test_a_slot_by_hand(four_waiting):
    env = SliceAdmissionEnv(four_waiting, action="verdicts", span="evaluation", render_mode="ansi")
    env.reset(seed=0)
    assert env.action_masks().reshape(5, 3).tolist() == [[1, 1, 1]] * 4 + [[1, 0, 0]]
    obs, *_, info = env.step([[1, 2, 1, 1, 2]])
    assert [info[key].item() for key in ("admitted", "rejected", "waiting", "in_service")] == [2, 1, 1, 2]
    assert info["csar"] == approx([2 / 3])
    assert obs["queue_lengths"] == 1
    assert "rejected 1" in env.render()
    assert env.action_masks()[:3].tolist() == [1, 0, 1]


def test_the_request_env_offers_each_request_whether_or_not_it_fits(four_waiting):
    env = SliceRequestEnv(four_waiting, action="verdicts", observation="full", span="evaluation", render_mode="ansi")
    env.reset(seed=0)
    steps = [env.step(verdict) for verdict in (1, 2, 1)]
    assert [step[0]["queue_lengths"].item() for step in steps] == [3, 2, 1]
    assert column(steps, "csar").ravel() == approx([1, 1 / 2, 2 / 3])
    assert steps[-1][-1]["action_mask"].tolist() == env.action_masks().tolist() == [1, 0, 1]
    assert "0.667      1 #" in env.render()
    info = env.step(1)[-1]
    assert [info[key].item() for key in ("admitted", "rejected", "waiting", "ongoing")] == [2, 1, 1, 2]


@examples(40)
@given(any_scenarios, st.integers(0, 1000))
def test_both_envs_give_the_same_return_for_the_same_verdicts(scenario, seed):
    def reward(scores):
        return scores.profit + scores.fairness - (scores.rejected + 0.1 * scores.waiting).sum()

    kind = {"action": "verdicts", "reward": reward, "horizon": 15, "observation": "requests"}
    verdicts = np.random.default_rng(seed).choice(3, (16, scenario.n_slices, scenario.window), p=[0.3, 0.5, 0.2])
    by_slot, by_offer = SliceAdmissionEnv(scenario, **kind), SliceRequestEnv(scenario, **kind)
    by_slot.reset(seed=seed)
    slots, offers = [by_slot.step(each) for each in verdicts[:15]], []
    obs, info = by_offer.reset(seed=seed)
    while not (offers and offers[-1][3]):
        offers.append(by_offer.step(verdicts[info["slot"], info["slice"], obs["place"]]))
        obs, *_, info = offers[-1]
        assert obs in by_offer.observation_space
    assert sum(step[1] for step in offers) == approx(sum(step[1] for step in slots))
    for key in COUNTS[:-2]:
        assert (column(offers, key).sum(axis=0) == column(slots, key).sum(axis=0)).all()
    assert_same([info["waiting"], info["ongoing"]], [slots[-1][-1]["waiting"], slots[-1][-1]["in_service"]])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("observation", ["basic", "features", "requests"])
@pytest.mark.parametrize("env_id", IDS)
def test_the_checker_passes(env_id, observation):
    env = gymnasium.make(env_id, scenario="edge", action="verdicts", observation=observation)
    check_env(env.unwrapped, skip_render_check=observation != "basic")


@pytest.mark.parametrize("env_id", IDS)
def test_copies_and_vector_envs_go_on_alike(env_id):
    kind = {"scenario": "edge", "action": "verdicts", "horizon": 8, "observation": "full"}
    native, sync = (gymnasium.make_vec(env_id, 3, mode, **kind) for mode in ("vector_entry_point", "sync"))
    assert_same(native.reset(seed=0), sync.reset(seed=0))
    native.action_space.seed(0)
    for step in range(60):
        native = [copy.deepcopy(native), pickle.loads(pickle.dumps(native)), native][min(step % 7, 2)]
        action = native.action_space.sample()
        assert_same(native.step(action), sync.step(action))
        assert_same(native.action_masks(), np.array(sync.call("action_masks")))


def test_a_wrong_verdict_is_refused_and_changes_nothing(four_waiting):
    env = SliceAdmissionEnv(four_waiting, action="verdicts", on_infeasible="raise", span="evaluation")
    env.reset(seed=0)
    for action, message in (([3] * 5, "2 to reject it, not 3"), ([2] * 5, "nobody of slice 's0' waits at place 4")):
        with pytest.raises(InputError, match=message):
            env.step(action)
    assert env.step([0] * 5)[-1]["waiting"] == 4
    for env, action in ((SliceAdmissionEnv(action="choices"), [2] * 128), (SliceRequestEnv(), 2)):
        env.reset(seed=0)
        with pytest.raises(InputError, match='needs action="verdicts"'):
            env.step(action)


class NoBronzeBySlot:
    action = "verdicts"

    def act(self, obs, info):
        return np.repeat([2, 1, 1], 32)


class NoBronzeByOffer:
    env, action = "request", "verdicts"

    def act(self, obs, info):
        return 2 if info["slice"] == 0 else 1


def test_agents_that_reject_are_benchmarked_and_reported(tmp_path):
    results = benchmark([NoBronzeBySlot, NoBronzeByOffer, baselines.MHPF], "loss", seeds=2, horizon=200)
    assert results.summary.reward[0] == results.summary.reward[1] != results.summary.reward[2]
    assert results.slices.groupby("agent", sort=False).rejected.max().tolist() == [1, 1, 0]
    assert "share rejected" in [axes.get_xlabel() for axes in results.figures()["slices"].axes]
    results.save(tmp_path)
    assert load_results(tmp_path).slices.equals(results.slices)


def test_a_benchmarked_request_policy_sees_what_the_env_shows():
    seen = []

    class Recording(NoBronzeByOffer):
        observation = "full"

        def act(self, obs, info):
            seen.append((obs, {key: value for key, value in info.items() if key != "action_masks"}))
            return len(seen) % 3

    benchmark([Recording], "edge", seeds=1, horizon=20)
    env = SliceRequestEnv("edge", observation="full", action="verdicts", horizon=20)
    shown = [env.reset(seed=0)] + [env.step(n % 3)[::4] for n in range(1, len(seen))]
    assert_same(seen, shown)


@pytest.mark.parametrize("env_id", IDS)
def test_a_model_that_gives_verdicts_scores_as_in_its_env(env_id):
    from stable_baselines3 import PPO

    kind = {"action": "verdicts", "observation": "features", "reward": "profit", "horizon": 30}
    env = gymnasium.make(env_id, scenario="edge", **kind)
    model = PPO("MlpPolicy", env, seed=1, policy_kwargs={"ortho_init": False})
    model.policy.action_net.bias.data[:] = 0
    steps, obs = [], env.reset(seed=0)[0]
    while not (steps and steps[-1][3]):
        steps.append(env.step(model.predict(obs, deterministic=True)[0]))
        obs = steps[-1][0]
    results = benchmark([model], "edge", reward="profit", seeds=1, horizon=30)
    assert results.summary.reward[0] == approx(sum(step[1] for step in steps) / 30)
    assert (results.slices.rejected * results.slices.arrivals).sum() == approx(column(steps, "rejected").sum())


def test_a_shipped_agent_plays_an_env_that_takes_verdicts():
    agent = baselines.PSACCF("edge")
    counts, verdicts = (
        play(SliceAdmissionEnv("edge", action=each), agent, slots=50) for each in ("counts", "verdicts")
    )
    assert_same(column(counts, "admitted"), column(verdicts, "admitted"))


def test_a_limit_counts_those_who_joined_earlier_in_the_slot(tmp_path):
    scenario = scripted(
        tmp_path, [(0, 0, 1, 9)] * 3 + [(1, 0, 1, 9)] * 2 + [(3, 0, 1, 1)], {"queue_limit": 2}, horizon=2
    )
    env = SliceAdmissionEnv(scenario, span="train")
    env.reset(seed=0)
    assert [env.step([count])[-1]["balked"].item() for count in (1, 0)] == [1, 1]


def test_a_limit_binds_compiled_agents_and_the_solvers_do_not_ignore_it():
    loss = load_scenario("loss", load=20, horizon=100)
    limited = loss.replace(slices=[each.replace(queue_limit=1) for each in loss.slices])
    balked = [benchmark([baselines.Greedy], each, seeds=2).slices.balked for each in (loss, limited)]
    assert not balked[0].any()
    assert (balked[1] > 0.5).all()
    for solver in (baselines.exact_optimum, baselines.Optimal, baselines.fluid_optimum, baselines.fluid_frontier):
        with pytest.raises(InputError, match="does not allow for queue_limit, which 'loss' has in slice 'bronze'"):
            solver(limited)
    assert baselines.profit_bound(limited) == baselines.profit_bound(loss)


@pytest.mark.parametrize("solver", [baselines.exact_optimum, baselines.profit_bound, baselines.fluid_optimum])
def test_a_key_that_a_solver_has_never_heard_of_is_refused(solver):
    loss = load_scenario("loss")

    class Later(type(loss.slices[0])):
        overbooking: float = 0.0

    def with_key(value):
        return loss.replace(slices=[Later(**dict(each), overbooking=value) for each in loss.slices])

    solver(with_key(0.0))
    with pytest.raises(InputError, match="does not allow for overbooking"):
        solver(with_key(0.5))


def test_a_limit_of_zero_is_warned_of():
    with pytest.warns(UserWarning, match="every request balks"):
        scenario_of({"queue_limit": 0})
