"""Against queueing theory and Ciw. Times are long in slots where a formula assumes continuous time."""

import math

import ciw
import numpy as np
import pytest
from pytest import approx
from scipy import stats

from baselines import MHPF
from slice_env import SliceAdmissionVectorEnv, benchmark, load_scenario
from tests.helpers import column, fixed, play, scenario_of

LOGNORMAL = {"distribution": "lognormal", "sigma": 0.8}


class Nobody:
    def act(self, obs, info):
        return 0 * obs["queue_lengths"]


def shares(scenario):
    return benchmark([MHPF], scenario, seeds=32).slices.groupby("slice").mean(numeric_only=True)


@pytest.mark.parametrize("duration", [0.4, 6, fixed(2.5), LOGNORMAL | {"scale": 4}])
def test_littles_law_in_service_and_in_the_queue(duration):
    scenario = scenario_of({"demand": [1e-3], "rate": 5, "lifetime": duration, "patience": duration}, horizon=600)
    env, expected = SliceAdmissionVectorEnv(64, scenario), 5 * scenario.slices[0].lifetime.mean
    assert column(play(env, MHPF(scenario)), "profit")[100:].mean() == approx(expected, rel=0.015)
    assert np.mean([step[0]["queue_lengths"] for step in play(env, Nobody())[100:]]) == approx(expected, rel=0.015)


@pytest.mark.parametrize("lifetime", [200, fixed(200), LOGNORMAL | {"scale": 200}])
def test_erlang_b_whatever_the_lifetimes(lifetime):
    scenario = scenario_of({"demand": [0.2], "rate": 0.025, "lifetime": lifetime, "patience": fixed(1)}, horizon=40_000)
    terms = [5**n / math.factorial(n) for n in range(6)]
    assert shares(scenario).reneged.item() == approx(terms[-1] / sum(terms), abs=0.012)


def test_kaufman_roberts():
    """Two sizes of request share a link. The slots are a hundredth of a lifetime."""
    capacity, erlangs = 5, {1: 2, 2: 1}  # by size
    busy = [1.0]
    for used in range(1, capacity + 1):
        busy.append(sum(size * load * busy[used - size] for size, load in erlangs.items() if size <= used) / used)
    blocking = [sum(busy[-size:]) / sum(busy) for size in erlangs]
    assert blocking == approx([0.1721854, 0.3818984])
    slices = [{"demand": [size], "rate": a / 100, "lifetime": 100, "patience": fixed(1)} for size, a in erlangs.items()]
    ours = shares(scenario_of(*slices, capacity=[capacity], horizon=100_000))
    assert ours.reneged.tolist() == approx(blocking, abs=0.01)
    # The same as one slice whose requests differ.
    size = {"distribution": "choice", "values": list(erlangs), "weights": list(erlangs.values())}
    one = scenario_of(slices[0] | {"rate": 0.03, "size": size}, capacity=[capacity], horizon=100_000)
    sizes = benchmark([MHPF], one, seeds=30).sizes
    assert (1 - sizes.acceptance).tolist() == approx(blocking, abs=0.01)


def test_erlang_a():
    """50 servers, 48 arrivals in a mean service time, and a mean patience of twice that time."""
    servers, offered, waiting = 50, 48, np.maximum(np.arange(300) - 50, 0)
    p = np.cumprod([1, *(offered / (np.minimum(np.arange(300), servers) + waiting / 2)[1:])])
    abandoned = p @ waiting / 2 / offered / p.sum()
    assert abandoned == approx(0.030912, abs=1e-6)
    # Rounding up lengthens a time by half a slot. Near a full load that would show in the abandonment.
    slice_ = {"demand": [1], "rate": offered / 100, "lifetime": 99.5, "patience": 199.5}
    ours = shares(scenario_of(slice_, capacity=[servers], horizon=100_000))
    assert ours.reneged.item() == approx(abandoned, rel=0.05)


def test_a_birth_and_death_chain_with_balking_and_reneging():
    rate, servers, lifetime, patience, balking = 0.03, 4, 200, 150, 0.3
    waiting = np.maximum(np.arange(60) - servers, 0)
    joining = rate * np.exp(-balking * waiting)
    leaving = np.minimum(np.arange(60), servers) / lifetime + waiting / patience
    p = np.cumprod([1, *(joining[:-1] / leaving[1:])])
    p /= p.sum()
    slice_ = {"demand": [1 / servers], "rate": rate, "lifetime": lifetime, "patience": patience, "balking": balking}
    ours = shares(scenario_of(slice_, horizon=40_000))
    assert ours.balked.item() == approx(1 - p @ joining / rate, abs=0.012)
    assert ours.reneged.item() == approx(p @ waiting / patience / rate, abs=0.012)


def test_two_priorities_with_reneging_against_ciw():
    classes = {"s0": (0.03, 150, 200), "s1": (0.02, 100, 80)}  # rate, lifetime, patience
    ciw.seed(0)
    simulation = ciw.Simulation(
        ciw.create_network(
            arrival_distributions={name: [ciw.dists.Exponential(c[0])] for name, c in classes.items()},
            service_distributions={name: [ciw.dists.Exponential(1 / c[1])] for name, c in classes.items()},
            reneging_time_distributions={name: [ciw.dists.Exponential(1 / c[2])] for name, c in classes.items()},
            priority_classes={"s0": 1, "s1": 0},
            number_of_servers=[5],
        )
    )
    simulation.simulate_until_max_time(1_200_000)
    slices = [{"demand": [0.2], "rate": r, "lifetime": life, "patience": wait} for r, life, wait in classes.values()]
    ours = shares(scenario_of(*slices, horizon=40_000))
    for name in classes:
        records = [r for r in simulation.get_all_records() if r.customer_class == name]
        waits = [r.waiting_time for r in records if r.record_type == "service"]
        assert ours.reneged[name] == approx(1 - len(waits) / len(records), abs=0.015)
        assert ours.waiting_time[name] == approx(np.mean(waits), rel=0.07)


@pytest.mark.parametrize("mean", [0.05, 3, 40, 950])
def test_arrivals_are_poisson_and_independent(mean):
    scenario = scenario_of(*[{"rate": mean, "patience": fixed(1)}] * 2, horizon=300)
    counts = column(play(SliceAdmissionVectorEnv(64, scenario), Nobody()), "arrivals")
    values = np.arange(counts.max() + 1)
    below = np.searchsorted(np.sort(counts.ravel()), values, side="right") / counts.size
    assert np.abs(below - stats.poisson.cdf(values, mean)).max() < 1.95 / math.sqrt(counts.size)  # 0.1% level
    for axis in range(3):  # slots, envs, slices
        assert abs(np.corrcoef(counts.ravel(), np.roll(counts, 1, axis).ravel())[0, 1]) < 0.025


def test_the_sine_load():
    counts = column(play(SliceAdmissionVectorEnv(256, "diurnal"), Nobody(), slots=500), "arrivals").sum(axis=2)
    assert counts.mean(axis=1) == approx(2 * 4.05 * (1 + 0.8 * np.sin(2 * np.pi * np.arange(500) / 250)), abs=1)


def test_the_markov_load():
    scenario = scenario_of({"rate": 30}, arrivals={"process": "markov", "levels": [0, 1], "mean_slots": [30, 10]})
    on = column(play(SliceAdmissionVectorEnv(256, scenario), Nobody(), slots=400), "arrivals")[:, :, 0] > 0
    assert on.mean() == approx(0.25, abs=0.02)
    assert on[0].mean() == approx(0.25, abs=0.09)
    assert (on[:-1] & ~on[1:]).sum() / on[:-1].sum() == approx(1 / 10, abs=0.008)
    assert scenario.arrival_rates == approx([7.5])


def test_the_mean_of_a_partial_sine_cycle():
    scenario = load_scenario("diurnal", horizon=100)
    assert scenario.arrival_rates[0] == approx(2.4 * (1 + 0.8 * np.sin(2 * np.pi * np.arange(100) / 250)).mean())
