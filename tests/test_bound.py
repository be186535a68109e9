"""profit_bound where requests differ. test_fluid.py has it where they are alike."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import LinearConstraint, linprog, milp
from scipy.stats import norm

from baselines import AHPF, BidPrice, profit_bound
from slice_env import benchmark, generate_scenario, load_scenario
from tests.helpers import booked, fixed, scenario_of

BUSY = {"demand": [0.01], "rate": 80, "lifetime": fixed(5), "patience": fixed(1)}  # four times what fits


def choice(*values):
    return {"distribution": "choice", "values": values}


def lognormal(sigma):
    return {"distribution": "lognormal", "sigma": sigma}


class Churner:
    """Admits the best fees for their demand, and has the top slice evict them to make room for more."""

    action, observation, needs_preemption, batched = "choices", "requests", True, True

    def act(self, obs, info):
        merit = obs["waiting_fee"] / obs["waiting_demand"].max(axis=-1).clip(min=1e-9)
        return merit >= np.quantile(merit, 0.8, axis=-1, keepdims=True)


def assert_nobody_passes(scenario, agents=(BidPrice,), seeds=16):
    """Returns how close the best comes."""
    results, bound = benchmark(list(agents), scenario, reward="profit", seeds=seeds), profit_bound(scenario)
    assert not results.failures
    assert (results.summary.profit - results.summary.profit_ci95.fillna(0)).max() <= bound * (1 + 1e-9)
    return results.summary.profit.max() / bound


@pytest.mark.parametrize(
    ("terms", "bound"),
    [
        ({"pay": choice(1, 3)}, 100 * 3),
        ({"pay": {"distribution": "uniform", "low": 0, "high": 2}}, 100 * 1.75),  # the mean of the best quarter
        ({"pay": lognormal(2)}, 400 * norm.sf(norm.isf(0.25) - 2)),
        ({"shape": choice(0.25, 1.75)}, 200 + 50 / 1.75),  # the small half takes half of the room
        ({"shape": choice(0, 2)}, 200 + 50),
        ({"size": lognormal(1)}, 100),  # no size pays better than another
        ({"size": choice(1, 101), "rate": 2}, 5),  # the large half never fits
    ],
)
def test_cases_solved_by_hand(terms, bound):
    scenario = scenario_of(BUSY | terms, horizon=300, window=128)
    assert bound * (1 - 1e-9) <= profit_bound(scenario) <= 1.003 * bound
    assert assert_nobody_passes(scenario) > 0.85


def test_announced_lifetimes_let_an_agent_take_the_fees_of_the_shortest():
    hidden = BUSY | {"lifetime": 20, "rate": 20, "price": 0, "fee": 1}
    lifetimes = np.arange(1, 1000)
    counts = 20 * -np.diff(np.exp(-np.arange(1000) / 20))
    best = np.interp(100, np.cumsum(counts * lifetimes), np.cumsum(counts))
    scenario = scenario_of(hidden | {"announced": True}, window=64)
    assert best <= profit_bound(scenario.replace(horizon=10**6)) <= 1.003 * best
    assert best > 2 * profit_bound(scenario_of(hidden))
    assert assert_nobody_passes(scenario, seeds=4) > 0.9


@pytest.mark.parametrize(("n_resources", "slack"), [(2, 1.01), (4, 1.02), (8, 1.05)])
def test_it_is_just_above_the_best_choice_among_a_large_sample(n_resources, slack):
    draw, count = np.random.default_rng(0), 8000
    demand = np.linspace(0.006, 0.01, n_resources)
    terms = {"demand": demand.tolist(), "size": lognormal(0.3), "shape": lognormal(0.4), "pay": lognormal(0.5)}

    def sample(sigma):  # one from each stretch of equal chance
        return np.exp(sigma * norm.ppf((draw.permutation(count) + 0.5) / count) - sigma**2 / 2)

    shares = np.array([share * sample(0.4) for share in demand])
    best = -linprog(-sample(0.5), shares, np.ones(n_resources), bounds=(0, 400 / count)).fun
    assert 0.995 * best < profit_bound(scenario_of(BUSY | terms, capacity=[1] * n_resources)) < slack * best


def test_a_very_heavy_tail_is_not_lost():
    assert profit_bound(scenario_of(BUSY | {"pay": lognormal(5)})) == approx(
        400 * norm.sf(norm.isf(0.25) - 5), rel=1e-3
    )


@pytest.mark.parametrize("preset", ["paper", "metro", "bursty"])
def test_announcing_lifetimes_without_fees_changes_nothing(preset):
    alike = load_scenario(preset, horizon=10**6)
    announced = alike.replace(slices=[s.model_copy(update={"announced": True}) for s in alike.slices])
    assert profit_bound(announced) == approx(profit_bound(alike), rel=1e-4)


@pytest.mark.parametrize("horizon", [1, 8, 100])
@pytest.mark.parametrize(("elastic", "announced"), [(False, False), (False, True), (True, False), (True, True)])
def test_it_covers_fees_of_requests_that_are_cut_short(horizon, elastic, announced):
    payer = {"rate": 30, "patience": fixed(1), "elastic": elastic, "announced": announced, "price": 0, "fee": 1}
    payer |= {"lifetime": lognormal(1.5) | {"scale": 40}, "pay": lognormal(1), "shape": choice(0.2, 1.8)}
    evictor = {"demand": [1], "rate": 0.7, "lifetime": fixed(1), "patience": fixed(1), "price": 0}
    for penalty_ratio in (0, 0.5, 1.5):
        scenario = scenario_of(payer, evictor, horizon=horizon, penalty_ratio=penalty_ratio, window=64)
        closest = assert_nobody_passes(scenario, [BidPrice, AHPF, Churner])
        assert closest > 0.1


@pytest.mark.parametrize(
    "kind", ["varied", "varied+fees+units", "varied+loglike+fees", "varied+light+unused", "loglike"]
)
def test_generated_networks(kind):
    assert assert_nobody_passes(generate_scenario(2, 3, kind=kind).replace(horizon=400), [BidPrice, AHPF]) > 0.4


def test_each_slices_own_arrivals_count():
    # The episode ends before the quiet hours, so all 3 × 0.5 requests a slot fit and pay 1.
    hours = {"process": "profile", "levels": [3, 0, 0], "slots": 200}
    for pay in (1, choice(0.5, 1.5)):
        terms = {"demand": [0.01], "rate": 0.5, "lifetime": fixed(1), "arrivals": hours, "pay": pay}
        assert profit_bound(scenario_of(terms, horizon=200)) == approx(1.5)


@pytest.mark.parametrize("seed", range(6))
def test_no_schedule_of_a_log_passes_it_even_with_hindsight(tmp_path, seed):
    draw, horizon = np.random.default_rng(seed), 8
    slots = np.sort(np.r_[0, horizon - 1, draw.integers(horizon, size=18)])
    terms = draw.integers(1, [6, 3], (20, 2)).tolist(), draw.lognormal([-1.5, 0, seed - 3], 1, (20, 3)).tolist()
    requests = [
        (slot, i % 2, *times, *amounts) for i, (slot, times, amounts) in enumerate(zip(slots, *terms, strict=True))
    ]
    pay, use, once = [], [], []
    for i, (slot, _, lifetime, patience, demand, price, fee) in enumerate(requests):
        for start in range(slot, min(slot + patience, horizon)):
            held = (np.arange(horizon) >= start) & (np.arange(horizon) < start + lifetime)
            pay.append(fee + price * held.sum()), use.append(demand * held), once.append(np.arange(20) == i)
    best = -milp(-np.array(pay), constraints=LinearConstraint(np.c_[use, once].T, ub=1), integrality=1).fun / horizon
    assert best <= profit_bound(booked(tmp_path, requests, {}, {}, horizon=horizon)) < 2.2 * best


@pytest.mark.parametrize("given", ["", "d", "p", "f", "dp", "df", "pf", "dpf"])
@pytest.mark.parametrize("missing_demands", ["drawn", "mean"])
@pytest.mark.filterwarnings("ignore:Of .* requests", "ignore:These seeds play")
def test_a_log_that_gives_only_some_terms(tmp_path, given, missing_demands):
    # Every request fits, so the bound is all that they pay. The first of each slot has all its terms.
    def cells(complete):
        return [amount if complete or key in given else "" for key, amount in {"d": 0.002, "p": 5, "f": 7}.items()]

    requests = [(slot, 0, 1, 1, *cells(i == 0)) for slot in range(20) for i in range(10)]
    terms = {
        "demand": [0.001],
        "price": 2,
        "fee": 3,
        "size": choice(1, 2),
        "shape": choice(0.5, 1),
        "pay": choice(1, 3),
    }
    scenario = booked(tmp_path, requests, terms, horizon=20)
    scenario = scenario.replace(arrivals=scenario.arrivals.model_copy(update={"missing_demands": missing_demands}))
    factor = 2 * (0.002 / 0.00075 if "d" in given else 1.5)
    pay = (5 if "p" in given else 2 * factor) + (7 if "f" in given else 3 * factor)
    assert profit_bound(scenario) == approx(12 + 9 * pay)
    played = benchmark([BidPrice], scenario, reward="profit", seeds=16).episodes
    assert played.profit.mean() == approx(12 + 9 * pay, rel=0.03)
