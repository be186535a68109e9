import itertools
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

import baselines
from baselines import AHPF, MHPF, Fluid, Greedy
from slice_env import InputError, benchmark, load_scenario
from slice_env.rewards import SCALAR_FORMULAS
from tests.helpers import fixed, scenario_of, scripted

FLOORS = [0, 0.3, 0.5, 0.75, 0.9, 0.99, 1 - 1e-10, 1]


def jain(gaps):
    return gaps.sum() ** 2 / (len(gaps) * gaps @ gaps) if gaps.any() else 1


def random_network(seed, n_slices, decades):
    """In any units, with idle and unpaid slices, unused resources and uneven weights."""
    draw = np.random.default_rng(seed)
    capacity, money = 10 ** draw.uniform(-6, 9, 3), 10 ** draw.uniform(-6, 8)

    def spread(chance=1):
        return 10 ** draw.uniform(-decades, decades) * (draw.random() < chance)

    slices = [
        {
            "demand": (capacity * [spread(), spread(0.7), spread(seed % 2)] / 10**decades).tolist(),
            "rate": spread(0.85),
            "lifetime": 10 * spread(),
            "price": money * spread(0.9),
            "fee": money * spread(0.3),
        }
        for _ in range(n_slices)
    ]
    return scenario_of(*slices, capacity=capacity.tolist(), gap_weights=[spread() for _ in slices[1:]])


def test_the_fluid_optimum_of_a_case_solved_by_hand():
    # At CSAR 1 each slice would carry 10 requests, and there is room for 12. Prices are 1, 2 and 3.
    slices = [{"demand": [1], "rate": 2, "lifetime": fixed(5), "price": price} for price in (1, 2, 3)]
    scenario = scenario_of(*slices, capacity=[12])
    assert baselines.profit_bound(scenario) == approx(10 * 3 + 2 * 2)
    free, between, even = baselines.fluid_frontier(scenario, [0, 0.9, 1])
    assert free.csar == approx([0, 0.2, 1])
    assert even.csar == approx([0, 0.4, 0.8])
    # Gaps of g and 2g have Jain's index 0.9, and 0 + g + 3g = 1.2.
    assert between.csar == approx([0, 0.3, 0.9], abs=1e-5)
    assert (between.profit, between.fairness) == approx((33, 0.9), abs=1e-4)
    # With CSARs (0, x, 1.2 - x), profit is 36 - 10x.
    x = np.linspace(0.2, 0.6, 4001)
    best = ((36 - 10 * x) * (1.2 - x) ** 2 / (2 * (x**2 + (1.2 - 2 * x) ** 2))).max()
    optimum = baselines.fluid_optimum(scenario, "fair_profit")
    assert optimum.profit * optimum.fairness == approx(best, rel=1e-5)


@pytest.mark.parametrize(
    "scenario",
    [
        *map(load_scenario, ["paper", "light", "metro"]),
        scenario_of({"rate": 9}),
        scenario_of({"price": 9, "rate": 2}, {"rate": 2}, {}),
    ],
    ids=lambda scenario: scenario.name,
)
def test_the_frontier_falls_and_no_agent_passes_the_bound(scenario):
    frontier, bound = baselines.fluid_frontier(scenario), baselines.profit_bound(scenario)
    assert (np.diff([bound, *(point.profit for point in frontier)]) < 1e-5 * bound).all()
    assert all(point.utilization.max() < 1 + 1e-6 for point in frontier)
    assert frontier[-1].fairness == approx(1)
    summary = benchmark([Greedy, AHPF, Fluid], scenario, reward="profit", seeds=8).summary
    assert (summary.profit - summary.profit_ci95 < bound).all()


def test_the_bound_is_tight_on_a_large_overloaded_network():
    assert benchmark([Greedy], seeds=4).summary.profit.item() > 0.95 * baselines.profit_bound()


@pytest.mark.parametrize(("n_slices", "networks"), [(1, 4), (2, 10), (3, 30), (5, 60), (20, 10), (100, 3)])
def test_frontiers_of_random_networks_are_feasible_and_fall(n_slices, networks):
    for seed in range(networks):
        scenario = random_network(seed, n_slices, decades=1 + seed % 3)
        frontier = baselines.fluid_frontier(scenario, FLOORS)
        for floor, point in zip(FLOORS, frontier, strict=True):
            gaps = np.diff(point.csar) / scenario.gap_weights
            assert (gaps >= 0).all() and point.csar[0] >= 0 and 0 < point.csar[-1] <= 1
            assert point.fairness == approx(jain(gaps), abs=1e-6) and point.fairness >= floor - 1e-12
            assert ((point.csar * scenario.offered_work) @ scenario.demand / scenario.capacity <= 1 + 1e-12).all()
        profits = [baselines.profit_bound(scenario), *(point.profit for point in frontier)]
        assert (np.diff(profits) <= 1e-6 * profits[1]).all()
        if seed < 3:
            best = baselines.fluid_optimum(scenario)
            assert best.profit * best.fairness >= (1 - 1e-6) * max(p.profit * p.fairness for p in frontier)


@pytest.mark.parametrize("seed", range(8))
def test_the_frontier_agrees_with_cutting_planes(seed):
    scenario, floor = random_network(seed, 4, decades=0.7), 0.9
    pay = scenario.earnings * scenario.offered_work
    to_gaps = np.diff(np.eye(4), axis=0) / np.array(scenario.gap_weights)[:, None]
    rows = [*(scenario.offered_work[:, None] * scenario.demand / scenario.capacity).T, *-to_gaps]
    for _ in range(30):
        csar = linprog(-pay / pay.sum(), rows, np.arange(len(rows)) < 3, bounds=(0, 1)).x
        gaps = to_gaps @ csar
        rows.append((np.sqrt(3 * floor) * gaps / (np.linalg.norm(gaps) or 1) - 1) @ to_gaps)
    assert baselines.fluid_frontier(scenario, [floor])[0].profit == approx(pay @ csar, rel=1e-5)


@pytest.mark.parametrize("changes", [{"rate": 0}, {"price": 0}])
def test_a_network_that_earns_nothing_is_still_fair(changes):
    scenario = scenario_of(changes, changes, changes)
    assert [(p.profit, p.fairness) for p in baselines.fluid_frontier(scenario, [0.5, 1])] == [(0, 1)] * 2
    assert baselines.fluid_optimum(scenario, "paper").fairness == 1
    assert baselines.profit_bound(scenario) == 0


@pytest.mark.parametrize(
    "formula",
    [
        lambda priority, fairness, utilization, profit: fairness * utilization * profit,
        lambda priority, fairness, utilization, profit: np.minimum(utilization, profit),
        lambda priority, fairness, utilization, profit: 0.05 * priority + profit,
    ],
)
def test_a_new_reward_needs_only_its_formula(monkeypatch, formula):
    monkeypatch.setitem(SCALAR_FORMULAS, "new", formula)
    slices = [{"demand": d, "price": p} for d, p in [([0.02, 0.2], 1), ([0.2, 0.02], 5), ([0.1, 0.05], 1)]]
    scenario = scenario_of(*slices, capacity=[1, 1])
    most = scenario.max_profit

    def reward(csar):
        gaps, work = np.diff(csar).round(9), csar * scenario.offered_work
        ordered, used = (gaps >= 0).all(), work @ scenario.demand
        return formula(ordered, ordered * jain(gaps), used.min(), work @ scenario.prices / most) * (
            used.max() < 1 + 1e-9
        )

    on_a_grid = max(reward(np.array(csar)) for csar in itertools.product(np.linspace(0, 1, 21), repeat=3))
    assert on_a_grid - 1e-6 <= reward(baselines.fluid_optimum(scenario, "new").csar) < 1.1 * on_a_grid


def test_a_reward_that_falls_with_a_score_is_refused(monkeypatch):
    monkeypatch.setitem(SCALAR_FORMULAS, "thrift", lambda priority, fairness, utilization, profit: profit - utilization)
    with pytest.raises(InputError, match="never falls"):
        baselines.fluid_optimum("paper", "thrift")


def test_it_says_that_it_uses_means_and_the_report_leaves_it_out(cli):
    for call in (baselines.fluid_optimum, baselines.fluid_frontier):
        with pytest.warns(UserWarning, match="slice's means"):
            call("cloud")
    done = cli("bench --scenario cloud --agent bid-price --seeds 2 --horizon 20 --out out")
    assert (done.code, "fluid model" in done.err) == (0, False)
    assert "fluid frontier" not in Path("out/report.html").read_text(encoding="utf-8")


def test_fees_count_in_the_long_run():
    # There is room for 12. The slices would carry 10 each, and earn 3 and 1 + 5 / 5 for a unit of work.
    slices = [{"demand": [1], "rate": 2, "lifetime": fixed(5)} | pay for pay in ({"price": 0, "fee": 15}, {"fee": 5})]
    scenario = scenario_of(*slices, capacity=[12], horizon=10**7)
    assert baselines.fluid_optimum(scenario, "profit").profit == approx(34)
    assert baselines.fluid_frontier(scenario, [1])[0].profit == approx(30)
    assert 34 < baselines.profit_bound(scenario) < 34.001


@pytest.mark.parametrize("horizon", [1, 10, 200])
@pytest.mark.parametrize("elastic", [False, True])
@pytest.mark.parametrize("lifetime", [40, fixed(40), {"distribution": "lognormal", "scale": 40, "sigma": 2}])
def test_the_bound_covers_fees_of_requests_that_are_cut_short(horizon, elastic, lifetime):
    payer = {"rate": 4, "lifetime": lifetime, "elastic": elastic, "price": 0, "fee": 1}
    evictor = {"demand": [1], "rate": 0.7, "lifetime": fixed(1), "patience": fixed(1), "price": 0}
    for penalty_ratio in (0, 1.5):
        scenario = scenario_of(payer, evictor, horizon=horizon, penalty_ratio=penalty_ratio)
        summary = benchmark([MHPF, AHPF], scenario, reward="profit", seeds=32).summary
        assert (summary.profit - summary.profit_ci95).max() <= baselines.profit_bound(scenario)


def test_the_bound_covers_an_agent_that_knows_a_logs_lifetimes(tmp_path):
    # The one server can take the 10 short requests, though the mean lifetime is over 5.
    requests = [(slot, 0, lifetime, 1) for slot in range(10) for lifetime in (1, 10)]
    scenario = scripted(tmp_path, requests, {"demand": [1], "price": 0, "fee": 1}, horizon=10)
    assert benchmark([MHPF], scenario, seeds=1).summary.profit.item() == 1 == approx(baselines.profit_bound(scenario))


@pytest.mark.filterwarnings("ignore:These seeds play")
@pytest.mark.parametrize("pay", [{"price": 1}, {"price": 0, "fee": 1}])
def test_the_bound_is_that_of_the_windows_played(tmp_path, pay):
    # One request a slot in the training half, then windows with 3 and with 7. All fit, and each pays 1.
    requests = [(slot, 0, 1, 1) for slot, count in enumerate([1] * 20 + [3] * 10 + [7] * 10) for _ in range(count)]
    scenario = scripted(tmp_path, requests, pay, horizon=10)
    scenario = scenario.replace(arrivals=scenario.arrivals.model_copy(update={"train_share": 0.5}))
    assert baselines.profit_bound(scenario) == approx(5) == baselines.fluid_optimum(scenario, "profit").profit
    for first_seed, seeds, profit in [(0, 1, 3), (1, 1, 7), (1, 3, 5)]:  # a window counts once
        played = benchmark([MHPF], scenario, seeds=seeds, first_seed=first_seed).summary.profit.item()
        assert baselines.profit_bound(scenario, seeds=seeds, first_seed=first_seed) == approx(profit) == played
