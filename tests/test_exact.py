import itertools
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx
from scipy import linalg, stats

from baselines import MHPF, Optimal, Reserve, exact_optimum
from baselines.exact import choices, solver
from baselines.exact.system import exact_states
from baselines.tuning import TUNING_SEEDS, tuning_rewards
from slice_env import InputError, SliceAdmissionEnv, benchmark, load_scenario
from slice_env.benchmarking.running.jobs import Job
from slice_env.benchmarking.running.sweep import Sweep
from slice_env.benchmarking.seeds import FIRST_TUNING_SEED
from tests.helpers import ROOT, admit_all_profit, column, fixed, play, scenario_of


def loss_system(*slices, **fields):
    return scenario_of(*({"patience": fixed(1), "demand": [1]} | s for s in slices), **fields)


TWO_RESOURCES = loss_system(
    {"demand": [1, 2], "rate": 0.3, "lifetime": 15, "price": 1},
    {"demand": [4, 1], "rate": 0.08, "lifetime": 20, "price": 2},
    {"demand": [3, 3], "rate": 0.05, "lifetime": 25, "price": 7},
    capacity=[12, 10],
)


def crowded(seed):
    """A small system with several arrivals a slot, balking, and demands whose sums need the fit tolerance."""
    draw = np.random.default_rng(seed)
    slices = [
        {
            "demand": (draw.integers([1, 0], 4) / 10).tolist(),
            "rate": draw.uniform(0.1, 2) * (k != seed),
            "lifetime": draw.uniform(0.5, 4),
            "balking": draw.choice([0, 0.7]),
            "price": draw.choice([0, 1, 3]),
            "fee": draw.choice([0, 2, 9]),
        }
        for k in range(4)
    ]
    return loss_system(*slices, capacity=[0.3, 0.4], load=1.3, horizon=20_000)


def by_value_iteration(scenario):
    """Over every state, queue and action, with prices paid slot by slot."""
    boxes = list(itertools.product(*(range(most + 1) for most in scenario.max_admissions)))
    states = np.array([n for n in boxes if (n @ scenario.demand <= np.array(scenario.capacity) + 1e-9).all()])
    stays = np.exp([-1 / s.lifetime.scale for s in scenario.slices])
    departures = stats.binom.pmf(states[None], states[:, None], stays).prod(axis=2)
    joined = []
    for s, most in zip(scenario.slices, scenario.max_admissions, strict=True):
        births = np.diag(scenario.load * s.rate * np.exp(-s.balking * np.arange(most)), 1)
        joined.append(linalg.expm(births - np.diag(births.sum(axis=1)))[0])
    chances = [math.prod(chance[q] for chance, q in zip(joined, queues, strict=True)) for queues in boxes]
    admitted = states[None] - states[:, None]
    allowed = np.array([((admitted >= 0) & (admitted <= queues)).all(axis=2) for queues in boxes])
    values = np.zeros(len(states))
    for _ in range(200):
        worth = admitted @ scenario.fees + states @ scenario.prices + departures @ values
        values = chances @ np.where(allowed, worth, -np.inf).max(axis=2)
        profit, values = values[0], values - values[0]
    return profit


@pytest.mark.parametrize(
    ("scenario", "optimum", "admitting_all"), [("loss", 0.52100, 0.42175), (TWO_RESOURCES, 9.26444, 7.98623)]
)
def test_the_optima_of_a_separate_program(scenario, optimum, admitting_all):
    found = exact_optimum(scenario)
    assert (found.profit, admit_all_profit(scenario)) == approx((optimum, admitting_all), abs=5e-6)
    assert 0 < found.error < 1e-8
    assert found.states == exact_states(scenario)


@pytest.mark.parametrize("seed", range(12))
def test_the_optimum_is_that_of_plain_value_iteration(seed):
    found = exact_optimum(crowded(seed))
    assert found.profit == approx(by_value_iteration(crowded(seed)), abs=found.error + 1e-12)


@pytest.mark.parametrize("scenario", [load_scenario("loss"), TWO_RESOURCES, crowded(1), crowded(7)])
def test_simulated_profits_are_the_solvers(scenario):
    summary = benchmark([Optimal, MHPF], scenario, reward="profit", horizon=40_000, seeds=16).summary
    optimal, mhpf = (summary.set_index("agent").loc[name] for name in ("Optimal", "MHPF"))
    assert optimal.profit_ci95 < 0.01 * optimal.profit
    assert optimal.profit == approx(exact_optimum(scenario).profit, abs=1.6 * optimal.profit_ci95)
    if all(s.fee + s.price for s in scenario.slices):
        assert mhpf.profit == approx(admit_all_profit(scenario), abs=1.6 * mhpf.profit_ci95)


def test_long_lifetimes_give_erlang_b():
    scenario = loss_system({"rate": 5e-4, "lifetime": 1e6, "price": 0, "fee": 1}, capacity=[500])
    carried = stats.poisson.cdf(499, 500) / stats.poisson.cdf(500, 500)
    assert exact_optimum(scenario).profit == approx(5e-4 * carried, rel=1e-5)


def test_many_slices_that_are_alike_are_one_slice():
    many, one = loss_system(*[{"rate": 0.1}] * 60, capacity=[2]), loss_system({"rate": 6}, capacity=[2])
    assert exact_optimum(many).profit == approx(exact_optimum(one).profit, rel=1e-9)


def test_thousands_of_states_with_lifetimes_far_apart():
    # Each slice has a resource of its own, so the optimum is the sum of theirs.
    slices = [{"rate": 12 / life, "lifetime": life, "price": 1 + k} for k, life in enumerate([1, 100, 1e4])]
    together = loss_system(*(s | {"demand": np.eye(3)[k].tolist()} for k, s in enumerate(slices)), capacity=[15] * 3)
    apart = sum(exact_optimum(loss_system(s, capacity=[15])).profit for s in slices)
    assert exact_optimum(together).states == 16**3
    assert exact_optimum(together).profit == approx(apart, rel=1e-9)


def test_nothing_to_earn():
    idle = load_scenario("loss", load=0, horizon=5)
    assert exact_optimum(idle) == (0, 0, 1)
    assert benchmark([Optimal, Reserve], idle, seeds=2).summary.profit.tolist() == [0, 0]


@pytest.mark.parametrize(
    ("scenario", "reason"),
    [
        (loss_system({"elastic": True}), "is elastic"),
        (loss_system({"patience": 1}), "lets requests wait"),
        (loss_system({"patience": fixed(2)}), "lets requests wait"),
        (loss_system({"lifetime": fixed(3)}), "fixed lifetimes"),
        (load_scenario("loss").replace(arrivals=load_scenario("bursty").arrivals), '"markov"'),
        (loss_system({}, {"arrivals": load_scenario("bursty").arrivals}), "arrivals of slice 's1' are \"markov\""),
        *(
            (loss_system({factor: {"distribution": "uniform", "low": 0, "high": 1}}), "'s0' has requests that differ")
            for factor in ("size", "shape", "pay")
        ),
        (loss_system({"announced": True}), "set announced = false"),
        (loss_system({}, capacity=[20_000]), "more than 20,000 states"),
        (loss_system(*[{}] * 200, capacity=[10**6]), "more than 20,000 states"),
    ],
)
def test_refusals(scenario, reason):
    assert exact_states(scenario) is None
    for call in (exact_optimum, Optimal):
        with pytest.raises(InputError, match=reason):
            call(scenario)


def test_keys_that_leave_requests_alike_are_solved():
    bursty = load_scenario("bursty").arrivals
    scaled = loss_system({"demand": [0.5], "size": 2, "pay": 3, "arrivals": {"process": "poisson"}}).replace(
        arrivals=bursty
    )
    assert exact_optimum(scaled).profit == approx(6 * exact_optimum(loss_system({"demand": [1]})).profit)


def test_an_answer_that_is_not_proved_is_not_given(monkeypatch):
    monkeypatch.setattr(solver, "_MOST_ROUNDS", 1)
    with pytest.raises(InputError, match="lies between"):
        exact_optimum(load_scenario("loss", load=1.01))
    monkeypatch.setattr(choices, "_MOST_WORK", 10)
    with pytest.raises(InputError, match="too many slices"):
        exact_optimum(load_scenario("loss", load=1.01))


def test_threads_share_one_solution():
    with ThreadPoolExecutor(4) as pool:
        optima = list(pool.map(exact_optimum, [load_scenario("loss", load=1.02)] * 4))
    assert len(set(map(id, optima))) == 1


def test_optimal_asks_only_for_what_fits_and_knows_its_scenario():
    scenario = crowded(7).replace(horizon=300)
    steps = play(SliceAdmissionEnv(scenario, on_infeasible="raise"), Optimal(scenario))
    assert column(steps, "profit").mean() == approx(benchmark([Optimal], scenario, seeds=1).summary.profit.item())
    for changes in ({"load": 2}, {"slices": [s.model_copy(update={"balking": 3}) for s in scenario.slices]}):
        with pytest.raises(InputError, match="differs in"):
            benchmark([Optimal(scenario)], scenario.replace(**changes))


@pytest.mark.parametrize("path", sorted(ROOT.glob("baselines/suites/loss-v1/*.toml")), ids=lambda path: path.stem)
def test_admitting_all_is_clearly_short_on_the_suite(path):
    assert admit_all_profit(path) < 0.85 * exact_optimum(path).profit


def test_reserve_leaves_its_threshold_of_the_resources_that_a_slice_uses():
    scenario = scenario_of({"demand": [1, 0], "price": 9}, {"demand": [2, 1]}, capacity=[10, 10])
    obs = {"queue_lengths": [9, 1], "available_resources": [8, 1]}
    assert Reserve(scenario, thresholds=[0.3, 0]).act(obs).tolist() == [3, 1]
    assert Reserve(scenario, thresholds=[0.3, 0.1]).act(obs).tolist() == [5, 0]
    assert Reserve(scenario, thresholds=[0.1, 0], order="pay").act(obs).tolist() == [7, 0]
    for wrong in ({"thresholds": [0]}, {"thresholds": 0.5}, {"thresholds": [0, 2]}, {"order": "pay"}):
        with pytest.raises(InputError, match="threshold"):
            Reserve(scenario, **wrong)


def test_reserve_finds_the_optimum_of_loss_on_seeds_of_its_own(monkeypatch):
    scenario, played, play_job = load_scenario("loss", horizon=2000), set(), Job.__call__
    with monkeypatch.context() as patch:
        patch.setattr(Job, "__call__", lambda job, *rest: played.add((job.span, job.seeds[0])) or play_job(job, *rest))
        chosen = Reserve(scenario).details()
    assert played == {("train", FIRST_TUNING_SEED)}
    profits = benchmark({"r": Reserve, "again": Reserve(scenario, **chosen), "o": Optimal}, scenario, reward="profit")
    reserve, again, optimal = profits.summary.set_index("agent").profit[["r", "again", "o"]]
    assert reserve == again == approx(optimal, rel=0.005)


@pytest.mark.parametrize(("preset", "reward"), [("paper", "fair_profit"), ("light", "paper")])
def test_reserve_is_no_worse_than_admitting_all(preset, reward):
    scenario = load_scenario(preset, horizon=60)
    scores = tuning_rewards({"reserve": Reserve, "all": MHPF}, scenario, reward, TUNING_SEEDS, Sweep())
    assert scores["reserve"] >= scores["all"]
