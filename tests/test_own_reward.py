"""A reward of one's own: in the envs, the benchmark, suites, tuning and training."""

import dataclasses
import pickle

import gymnasium
import numpy as np
import pytest
from pytest import approx

import agents
import baselines
from agents.dqn.training_env import CaseEpisodes
from agents.request.rollouts import Episodes
from agents.runs.credit import Credit
from agents.runs.task import Case
from agents.settings import DQNSettings, RequestPPOSettings
from slice_env import InputError, Scores, SliceAdmissionEnv, SliceRequestEnv, benchmark, load_scenario
from slice_env.rewards import COUNTS
from tests.helpers import assert_same, play

pytestmark = pytest.mark.core

IDS = ["slice_env:SliceAdmission-v0", "slice_env:SliceRequest-v0"]
TINY = {"horizon": 20, "envs": 4, "width": 8, "steps": 300, "validation_seeds": 1}


def net_profit(scores):
    return scores.profit - 4 * (scores.balked + scores.reneged)[0]


class Steady:
    """It has memory."""

    last = 1.0

    def __call__(self, scores):
        change, self.last = scores.csar[0] - self.last, scores.csar[0]
        return -abs(change)


def test_the_scores_hold_the_infos_counts_and_may_be_kept():
    kept = []
    env = SliceAdmissionEnv(preemption=True, horizon=20, reward=lambda scores: kept.append(scores) or 0)
    infos = [step[-1] for step in play(env, baselines.AHPF())]
    assert [scores.slot for scores in kept] == list(range(20))
    for scores, info in zip(kept, infos, strict=True):
        assert_same([scores[name] for name in COUNTS], [info[name.replace("ongoing", "in_service")] for name in COUNTS])
    assert sum(scores.preempted.sum() for scores in kept)
    assert_same(dataclasses.asdict(pickle.loads(pickle.dumps(kept[5]))), dataclasses.asdict(kept[5]))
    assert Scores(1, 1, np.ones(1), 2.0, np.ones(1))["profit"] == 2


def test_the_request_env_gives_each_network_scores_of_its_own_shape():
    shapes, scenarios = set(), ["loss", "paper"]
    envs = gymnasium.make_vec(
        IDS[1],
        6,
        scenario=scenarios,
        reward=lambda s: shapes.add((len(s.waiting), len(s.csar), len(s.utilization))) or 0,
    )
    envs.reset(seed=0)
    for _ in range(80):
        envs.step(np.ones(6, int))
    assert shapes == {(3, 3, 1), (4, 4, 2)}


@pytest.mark.parametrize("env_id", IDS)
def test_a_class_is_built_for_each_episode(env_id):
    class Count:
        slots = 0

        def __call__(self, scores):
            assert self.slots == scores.slot
            self.slots += 1
            return 1

    envs, total = gymnasium.make_vec(env_id, 3, scenario="loss", horizon=7, reward=Count), 0
    envs.reset(seed=0)
    for _ in range(40):
        total += envs.step(envs.action_space.sample())[1]
    assert (total > 3 * 7).all()


@pytest.mark.parametrize("reward", [Steady, Steady()], ids=["class", "instance"])
def test_a_reward_with_memory_scores_a_policy_alike_however_it_is_played(reward):
    class Unbatched:
        def __init__(self, scenario):
            self.act = baselines.PSACCF(scenario).act

    class Batched(Unbatched):
        batched = True

    alone = [play(SliceAdmissionEnv(reward=Steady(), horizon=40), baselines.PSACCF(), seed) for seed in range(3)]
    results = benchmark([baselines.PSACCF, Batched, Unbatched], reward=reward, seeds=3, horizon=40)
    assert results.episodes.reward.tolist() == approx([np.mean([step[1] for step in steps]) for steps in alone] * 3)


@pytest.mark.parametrize(("agent", "scenario"), [(baselines.TunedPSACCF, "edge"), (baselines.Reserve, "loss")])
def test_tuning_follows_a_weight_inside_one_function(agent, scenario):
    def reward(scores):
        return weight * scores.profit + (1 - weight) * scores.csar[0]

    def score(function):
        return benchmark([agent], scenario, reward=function, seeds=2, horizon=40)

    weight = 1.0
    first = score(reward).details
    weight = 0.0
    second = score(reward).details
    assert second.equals(score(lambda scores: reward(scores)).details)
    assert not second.equals(first)


def test_a_suite_ranks_by_a_cost():
    scenarios = [load_scenario("loss", horizon=200).replace(name=f"at {load}", load=load) for load in (1, 2)]

    def lost_gold(scores):
        return -scores.reneged[2]

    entrants = {
        "gold first": lambda scenario: baselines.Reserve(scenario, thresholds=[1, 1, 0]),
        "mhpf": baselines.MHPF,
    }
    results = baselines.benchmark_suite(entrants, scenarios, reward=lost_gold, reference="mhpf", seeds=10)
    ratios = results.ratios[results.ratios.agent == "gold first"]
    assert ratios.ratio.tolist() == approx((2 - ratios.reward / ratios.reference_reward).tolist())
    assert (ratios.low > 1).all()
    assert results.leaders() == ["gold first"]


def test_a_tiny_reward_shows_in_the_table():
    assert "0.00000100" in benchmark([baselines.MHPF], reward=lambda _: 1e-6, seeds=2, horizon=30).to_markdown()


def test_a_broken_reward_is_named():
    class NeedsCost:
        def __init__(self, cost): ...

    def broken(scores):
        return scores.lost

    with pytest.raises(InputError, match="NeedsCost is missing a required argument: 'cost'"):
        SliceRequestEnv(reward=NeedsCost)
    with pytest.warns(UserWarning, match="Scores has no 'lost'.*raised by the reward broken, in slot 0"):
        results = benchmark([baselines.MHPF], reward=broken, seeds=1, horizon=3)
    assert "return scores.lost" in results.failures[0].traceback


def test_a_cost_for_a_loss_is_credited_as_a_higher_fee():
    credit = Credit.of(load_scenario("loss"), net_profit)
    assert credit.profit * np.array([1, 2, 4]) + credit.admitted - credit.lost == approx([5, 2, 4])
    assert not credit.reads_csars
    assert Credit.of(load_scenario("loss"), Steady).reads_csars


def test_dqn_is_paid_for_an_avoided_loss_as_for_a_fee():
    loss, paid = load_scenario("loss"), []
    dearer = loss.replace(slices=[loss.slices[0].replace(fee=5), *loss.slices[1:]])
    for scenario, reward in ((loss, net_profit), (dearer, lambda scores: scores.profit)):
        part = CaseEpisodes(Case.of(scenario, None, None), 4, DQNSettings(reward=reward), 0.0)
        part.reset(np.ones(4, bool), range(4))
        paid.append(np.array([part.step(np.ones(4, int))[0] for _ in range(50)]))
    assert paid[0] == approx(paid[1], abs=1e-5)


@pytest.mark.parametrize("reward", [net_profit, lambda scores: scores.fairness - scores.waiting.sum() ** 2])
def test_training_rewards_ignore_the_scale_and_the_offset(reward):
    played, loss = [], load_scenario("loss")
    for own in (reward, lambda scores: 1e4 * reward(scores) - 3e5):
        part = CaseEpisodes(Case.of(loss, None, None), 4, DQNSettings(reward=own), 0.0)
        part.reset(np.ones(4, bool), range(4))
        part.step(np.ones(4, int))  # which also has the slots before the first offer
        by_ppo = Episodes(lambda _: loss, RequestPPOSettings(reward=own, envs=4), 0).play(lambda rows: rows[:, 1])
        played.append([np.array([part.step(np.ones(4, int))[0] for _ in range(50)]), by_ppo.rewards])
    for plain, scaled in zip(*played, strict=True):
        assert plain.std() > 0.01
        assert scaled == approx(plain, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("reward", [net_profit, Steady, Steady()], ids=["function", "class", "instance"])
@pytest.mark.parametrize(
    "kind", [{"algorithm": "a2c"}, {"algorithm": "ppo"}, {"algorithm": "dqn"}, {"env": "request"}], ids=str
)
def test_an_agent_trains_on_it_and_opens_without_it(tmp_path, kind, reward):
    trained = agents.train(tmp_path, "edge", reward=reward, **kind, **TINY)
    agent = agents.load_agent("edge", folder=tmp_path)
    score = Case.of("edge", None, 20).validation_reward(agent, reward, 1)
    assert score == approx(trained.description["validation"]["reward"])
    with pytest.raises(InputError, match="different run"):
        agents.train(tmp_path, "edge", reward=lambda scores: 0, **kind, **TINY)


@pytest.mark.parametrize("settings", [{"algorithm": "es"}, {"shaping": True}, {"warm_start": "fluid"}], ids=str)
def test_what_rests_on_a_formula_names_the_way_out(tmp_path, settings):
    with pytest.raises(InputError, match=r"not your own\. (Train with|Leave it out|Imitate)"):
        agents.train(tmp_path / "run", reward=net_profit, **settings)
    assert not (tmp_path / "run").exists()
