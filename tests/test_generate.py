"""Generated networks: their ranges, their kinds, and that a seed always gives the same one."""

import numpy as np
import pytest

from agents.evolution import networks
from slice_env import InputError, generate_scenario, load_scenario
from slice_env.scenario.generate import DEPARTURES, KINDS
from slice_env.scenario.writing import write_scenario
from tests.helpers import ROOT


def test_standard_networks_fill_their_ranges():
    drawn = [generate_scenario(seed) for seed in range(300)]
    slices = [slice_ for scenario in drawn for slice_ in scenario.slices]
    assert {scenario.n_slices for scenario in drawn} == set(range(3, 9))
    assert {scenario.n_resources for scenario in drawn} == set(range(1, 5))
    for values, low, high in (
        ([scenario.offered_work @ scenario.demand / 100 for scenario in drawn if scenario.arrivals.peak == 1], 0.9, 4),
        ([slice_.lifetime.scale for slice_ in slices], 3, 30),
        ([slice_.patience.scale for slice_ in slices], 0.5, 12),
    ):
        values = [np.max(value) for value in values]
        assert 0.99 * low <= min(values) < 1.1 * low
        assert 0.9 * high < max(values) <= 1.01 * high
    assert max(scenario.dominant_shares.max() for scenario in drawn) == 0.5
    assert np.mean([slice_.elastic for slice_ in slices]) == pytest.approx(0.3, abs=0.04)
    for process in ("poisson", "sine", "markov"):
        assert np.mean([scenario.arrivals.process == process for scenario in drawn]) == pytest.approx(1 / 3, abs=0.08)


SIGNS = {
    "single": lambda s: s.n_slices == 1,
    "pair": lambda s: s.n_slices == 2,
    "many": lambda s: s.n_slices > 12,
    "rare": lambda s: min(slice_.rate for slice_ in s.slices) <= 0.04,
    "lognormal": lambda s: all(slice_.lifetime.distribution == "lognormal" for slice_ in s.slices),
    "uneven": lambda s: len(set(s.gap_weights)) > 1,
    "unused": lambda s: (s.demand == 0).any(),
    "units": lambda s: set(s.capacity) != {100},
    "fees": lambda s: s.fees.all(),
    "loss": lambda s: all(slice_.patience.mean == 1 and not slice_.elastic for slice_ in s.slices),
    "light": lambda s: s.offered_load.max() < 0.95,
    "large": lambda s: np.median(s.max_admissions) > 40,
    "tiny": lambda s: np.median(s.max_admissions) < 6,
    "slow": lambda s: s.mean_lifetimes.min() >= 20,
    "unranked": lambda s: np.diff(s.prices / s.demand.mean(axis=1)).sum() < 0,
}


@pytest.mark.parametrize("kind", DEPARTURES)
def test_each_kind_shows_its_departure(kind):
    def share(kind_drawn):
        return np.mean([SIGNS[kind](generate_scenario(seed, kind=kind_drawn)) for seed in range(30)])

    assert share(kind) > share("standard") + 0.3
    assert share(kind) > (0.3 if kind == "unranked" else 0.85)


@pytest.mark.parametrize("kind", [*KINDS, "many+rare+fees+units"])
def test_a_written_network_reads_back_the_same(kind, tmp_path):
    scenario = generate_scenario(7, kind=kind)
    write_scenario(scenario, tmp_path / "drawn.toml")
    assert load_scenario(tmp_path / "drawn.toml") == scenario == generate_scenario(np.int64(7), kind=kind)
    assert scenario != generate_scenario(8, kind=kind)


def test_a_seed_gives_the_network_that_it_gave_when_the_suite_was_frozen():
    (stored,) = ROOT.glob("baselines/**/net01.toml")
    assert generate_scenario(918_273_001).replace(name="net01") == load_scenario(stored)


@pytest.mark.parametrize("shape", [(1, 1), (2, 9), (200, 3)])
def test_any_shape_can_be_asked_for(shape):
    for seed in range(10):
        assert generate_scenario(seed, *shape, kind="mixed").demand.shape == shape


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"seed": -1}, "seed must be"),
        ({"seed": 0.5}, "seed must be"),
        ({"n_slices": 0}, "n_slices must be"),
        ({"n_resources": 101}, "n_resources must be"),
        ({"kind": "rar"}, "Did you mean 'rare'"),
        ({"kind": None}, "Unknown kind"),
        ({"kind": "pair+many"}, "contradict"),
        ({"kind": "many", "n_slices": 4}, "13 to 32 slices, not 4"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        generate_scenario(**{"seed": 0} | arguments)


def test_training_and_validation_keep_to_seeds_of_their_own():
    training, validation = (
        {int(draw(index, ["mixed"], 1).name.rsplit("-", 1)[1]) for index in (0, count - 1)}
        for draw, count in (
            (networks.training_network, networks.N_TRAINING),
            (networks.validation_network, networks.N_VALIDATION),
        )
    )
    assert 2**40 <= min(validation) <= max(validation) < min(training)
