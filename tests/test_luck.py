"""Figures that no single network carries, and warnings where a score is luck."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import trim_mean

from baselines import MHPF, PSACCF, Random, benchmark_suite, load_suite
from slice_env import InputError, Scenario, Slice, benchmark, load_suite_results, scenario_from_log
from tests.helpers import ROOT
from tests.test_suite_scores import noisy, scored

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LOGS = ROOT / "tests/logs"


def network(rate):
    slices = [Slice(name=n, demand=[1], rate=r, lifetime=3, patience=1) for n, r in (("gold", 1), ("vip", rate))]
    return Scenario(name="mine", capacity=[2], slices=slices, horizon=100)


def said(results, words):
    return [text for text in results.warnings() if words in text]


@pytest.mark.parametrize("count", [1, 3, 4, 7, 10])
def test_the_interquartile_mean_is_rliables(count):
    ratios = np.random.default_rng(count).uniform(0.5, 3, (count, 1))
    results = scored({"ref": noisy(count, 30), "a": noisy(count, 30, seed=1) * ratios})
    row = results.summary.set_index("agent").loc["a"]
    assert row["iqm"] == pytest.approx(trim_mean(results.ratios.query("agent == 'a'")["ratio"], 0.25))
    assert row["iqm_low"] < row["iqm"] < row["iqm_high"]
    assert results.compare("a", "ref", "iqm") == pytest.approx(tuple(row[["iqm", "iqm_low", "iqm_high"]]))


def test_one_network_carries_the_score_but_not_the_table():
    reference = noisy(4, 30)
    results = scored({"ref": reference, "steady": 1.1 * reference, "lucky": reference * [[1], [1], [1], [16]]})
    assert (results.leaders(), results.leaders("iqm")) == (["lucky"], ["steady"])
    assert [results.table().rows[0][i] for i in (0, 1)] == ["steady", "1.1000"]
    assert "by the IQM: steady. By the score: lucky." in results.notes()[0]
    with pytest.raises(InputError, match="Did you mean 'iqm'"):
        results.leaders("iqms")


@pytest.mark.parametrize("folder", ["suite-v1/results", "v2/suite", "v3/suite"])
def test_stored_suites_keep_their_scores_and_gain_the_interquartile_mean(folder):
    results, stored = load_suite_results(ROOT / "tests/formats" / folder), ROOT / "tests/formats" / folder / "suite.csv"
    pd.testing.assert_frame_equal(results.summary[list(pd.read_csv(stored))], pd.read_csv(stored), rtol=1e-9)
    means = results.ratios.groupby("agent")["ratio"].mean()  # of two scenarios, none is cut
    assert list(results.summary["iqm"]) == pytest.approx(list(means[results.summary["agent"]]))


@pytest.mark.parametrize(
    ("rate", "reward", "warns"),
    [(0.03, "fair_profit", True), (0, "paper", True), (0.03, "profit", False), (0.3, "fair_profit", False)],
)
def test_a_rare_slice_is_named_where_the_reward_uses_fairness(rate, reward, warns):
    alone = benchmark([MHPF], network(rate), reward=reward, seeds=4)
    on_suite = benchmark_suite([PSACCF], [network(rate)], reward=reward, reference="mhpf", seeds=4)
    for results in (alone, on_suite):
        assert len(said(results, "'vip' of mine has")) == warns
        assert not said(results, "'gold'")


def test_stray_rows_of_a_log_are_named_with_the_ways_out():
    with pytest.warns(UserWarning, match="'b_rare' of rare_slice has at most 0.*--order .*longer horizon.*profit"):
        benchmark([MHPF], scenario_from_log(LOGS / "rare_slice.csv"), reward="fair_profit")


def test_a_frozen_suites_rare_slices_get_a_note_unless_the_horizon_made_them_so():
    suite = load_suite("requests-v1")
    cut = type(suite)(suite.name, suite.scenarios[22:23], suite.reward)
    frozen, shortened = (benchmark_suite([MHPF], cut, reference="psaccf", seeds=2, horizon=n) for n in (None, 50))
    assert not said(frozen, "too few requests")
    assert "on purpose, so luck weighs more on req23-loglike" in frozen.notes()[-1]
    assert said(shortened, "too few requests")


def test_one_window_gives_no_tie_and_no_lead():
    scenario = scenario_from_log(LOGS / "one_window.csv", slot_length=1, horizon=100)
    alone = benchmark([MHPF, Random], scenario, reward="profit")
    assert said(alone, "only one window")
    for results in (alone, benchmark_suite([MHPF, Random], [scenario], reward="profit", reference="psaccf")):
        assert "no ranking" in results.notes()[0]
        assert "tied" not in " ".join(results.notes()).lower()


def test_empty_windows_are_counted_once_each():
    times = [*range(20), *range(40, 50)]
    log = pd.DataFrame({"time": times, "slice": "a", "lifetime": 2})
    scenario = scenario_from_log(log, slot_length=1, horizon=10, train_share=0)
    assert said(benchmark([MHPF, Random], scenario), "(2 of 5)")
    assert said(benchmark_suite([Random], [scenario], reference="mhpf"), "(2 of 5)")
