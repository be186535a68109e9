import numpy as np
import pytest
from pytest import approx

import baselines
from baselines import AHPF, MHPF, PSACCF, Fluid, Greedy, Random, TunedPSACCF, psaccf
from slice_env import InputError, SliceAdmissionEnv, SliceAdmissionVectorEnv, benchmark, load_scenario
from slice_env.benchmarking.running.jobs import Job
from tests.helpers import column, play, scenario_of

CSARS = ["csar_1", "csar_2", "csar_3", "csar_4"]

# From a simulator of the model's page that shares no code with this one: means of 30 episodes of `paper`. At load 5,
# AHPF's priority and fairness swing from 0 to 1 between seeds, so they are left out.
SEPARATE_SIMULATOR = [  # load, agent, last CSARs, priority and fairness, utilization, profit a slot
    (5, PSACCF, [0.204, 0.304, 0.404, 0.504], [0.997, 0.996], [0.923, 0.996], 155.7),
    (5, MHPF, [0.005, 0.245, 0.828, 0.983], [0.994, 0.757], [0.889, 0.998], 187.8),
    (5, AHPF, [0.005, 0.366, 0.992, 0.992], None, [0.906, 0.998], 177.0),
    (9, PSACCF, [0.069, 0.169, 0.269, 0.369], [0.998, 0.997], [0.901, 0.998], 168.5),
    (9, MHPF, [0.002, 0.028, 0.463, 0.961], [0.992, 0.687], [0.890, 0.999], 208.3),
    (9, AHPF, [0.002, 0.036, 0.595, 0.987], [0.993, 0.681], [0.907, 0.999], 205.0),
    (15, PSACCF, [0.003, 0.102, 0.202, 0.302], [0.999, 0.998], [0.867, 0.998], 187.2),
    (15, MHPF, [0.001, 0.005, 0.036, 0.807], [0.978, 0.358], [0.813, 0.999], 233.3),
    (15, AHPF, [0.001, 0.006, 0.049, 0.838], [0.997, 0.395], [0.806, 1.000], 234.0),
]


@pytest.mark.parametrize(("load", "agent", "csar", "scores", "utilization", "profit"), SEPARATE_SIMULATOR)
def test_the_expected_values_of_a_separate_simulator(load, agent, csar, scores, utilization, profit):
    ours = benchmark([agent], load=load).episodes.mean(numeric_only=True)
    assert ours[CSARS].tolist() == approx(csar, abs=0.015)
    assert ours[["utilization_1", "utilization_2"]].tolist() == approx(utilization, abs=0.015)
    assert ours.profit == approx(profit, rel=0.01)
    if scores:
        assert [ours.priority, ours.fairness] == approx(scores, abs=0.015)


@pytest.mark.parametrize(("csar", "violators"), [([0.7, 0.8, 0.9, 0.85], [3]), ([0.95, 0.8, 0.9, 0.92], [1, 2, 3])])
def test_the_papers_examples_of_who_violates_priority(csar, violators):
    scenario = scenario_of(*[{"demand": [1]}] * 4)
    info = {"admitted_total": np.round(np.array(csar) * 100), "confirmed_total": [100] * 4}
    for k in range(4):
        obs = {"queue_lengths": np.arange(4) == k, "available_resources": [1]}
        assert PSACCF(scenario).act(obs, info).sum() == (k in violators)


def test_procedures_1_to_4_are_named():
    procedures = [psaccf.fix_priority, psaccf.check_fairness, psaccf.calculate_target_csar, psaccf.approach_target_csar]
    assert [f.__doc__[:11] for f in procedures] == [f"Procedure {n}" for n in (1, 2, 3, 4)]


def test_phi_zero_is_close_to_mhpf():
    means = benchmark({"lax": PSACCF(phi=0), "mhpf": MHPF}, seeds=10).episodes.groupby("agent")[CSARS].mean()
    assert means.loc["lax"].tolist() == approx(means.loc["mhpf"].tolist(), abs=0.01)


def test_serving_orders():
    scenario = scenario_of({"demand": [0.1], "price": 1}, {"demand": [0.2], "price": 3}, {"demand": [0.7], "price": 2})
    obs = {"queue_lengths": [9, 2, 1], "available_resources": [1.0]}
    assert MHPF(scenario).act(obs).tolist() == [1, 1, 1]
    assert MHPF(scenario).act(obs | {"available_resources": [0.5]}).tolist() == [1, 2, 0]
    assert Greedy(scenario).act(obs).tolist() == [6, 2, 0]


def test_ahpf_without_preemption_is_an_error():
    obs, info = SliceAdmissionEnv(observation="full").reset(seed=0)
    with pytest.raises(InputError, match="preemption=True"):
        AHPF().act(obs, info)
    with pytest.raises(InputError, match="preemption=True"):
        AHPF().predict(obs)


@pytest.mark.parametrize("agent", [PSACCF(), PSACCF(threads=3), MHPF(), AHPF(), Greedy(), Fluid()], ids=type)
def test_a_batch_decides_as_its_episodes_do_alone(agent):
    settings = {"horizon": 60, "preemption": agent.needs_preemption}
    together = column(play(SliceAdmissionVectorEnv(4, **settings), agent, seed=5), "admitted")
    for b in range(4):
        assert (together[:, b] == column(play(SliceAdmissionEnv(**settings), agent, seed=5 + b), "admitted")).all()


def test_random_follows_the_seed_and_not_the_place_in_the_batch():
    whole, part = (benchmark([Random], horizon=50, first_seed=first, seeds=4 - first).episodes for first in (0, 2))
    assert whole.reward[2:].tolist() == part.reward.tolist()
    agent, obs = Random(), {"queue_lengths": [0, 0, 0, 3], "available_resources": [2, 2]}
    assert np.bincount([agent.act(obs)[3] for _ in range(2000)]) == approx([500] * 4, abs=70)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PSACCF(epsilon=-1), "epsilon must be"),
        (lambda: PSACCF(phi=float("nan")), "phi must be"),
        (lambda: Fluid(reward="vector"), "Unknown reward"),
        (lambda: PSACCF("metro").act(*SliceAdmissionEnv().reset()), "env.unwrapped.scenario"),
        (lambda: PSACCF().predict(SliceAdmissionEnv().reset()[0]), 'observation="full"'),
        (lambda: MHPF().act(*SliceAdmissionEnv(observation="features").reset()), "named values"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("load", [6, 14])
def test_fluid_reaches_the_optimum_without_being_told_the_load(load):
    agent = Fluid(load_scenario("paper", load=1), "fair_profit")
    reached = benchmark([agent], load=load, horizon=4000, seeds=8).episodes[CSARS].mean()
    assert reached.tolist() == approx(baselines.fluid_optimum(load_scenario("paper", load=load)).csar, abs=0.015)


def test_tuning_has_its_own_seeds_and_leaves_the_papers_grid(monkeypatch):
    seeds, play_job = set(), Job.__call__
    monkeypatch.setattr(Job, "__call__", lambda job, report: seeds.update(job.seeds) or play_job(job, report))
    scenario = load_scenario("paper", load=5, horizon=200)
    assert baselines.tune(scenario, "fair_profit", seeds=4).epsilon > 0.2
    with pytest.raises(InputError, match="first_seed"):
        benchmark([PSACCF], first_seed=min(seeds))
    tuned = benchmark([PSACCF, TunedPSACCF], scenario, reward="fair_profit", seeds=8).ranking.iloc[0]
    assert tuned.agent == "TunedPSACCF"
    assert tuned.difference > tuned.difference_ci95


def test_a_tuned_instance_is_refused_on_other_traffic():
    for agent in (TunedPSACCF(), baselines.Reserve()):
        with pytest.raises(InputError, match="differs in: load"):
            benchmark([agent], load=5)
    for agent in (TunedPSACCF("cloud"), baselines.Reserve("cloud"), baselines.BidPrice("cloud")):
        with pytest.raises(InputError, match="differs in: window"):
            benchmark([agent], load_scenario("cloud").replace(window=2))


def test_a_tuning_is_not_reused_for_another_window():
    wide = load_scenario("cloud", horizon=40, load=3)
    narrow = wide.replace(window=1)
    assert baselines.Reserve(wide).details() != baselines.Reserve(narrow).details()
