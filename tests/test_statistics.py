"""Pairing, windows, ties, and what a run records beside its scores."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import baselines
from baselines import MHPF, PSACCF
from slice_env import benchmark, load_results, load_scenario
from tests.helpers import scenario_of


def interval(row):
    return row.difference - row.difference_ci95, row.difference + row.difference_ci95


class Capped:
    def __init__(self, fails_on=None):
        self.fails_on = fails_on

    def reset(self, seed):
        if seed == self.fails_on:
            raise KeyError(seed)

    def act(self, obs, info):
        return obs["queue_lengths"].clip(max=1)


@pytest.fixture
def replayed(tmp_path):
    """Five evaluation windows, each busier than the last. Patience is drawn, so seeds on one window differ a little."""
    draw, path = np.random.default_rng(0), tmp_path / "log.csv"
    rows = [f"{slot},s{draw.integers(2)},3" for slot in range(100) for _ in range(1 + slot // 20)]
    path.write_text("\n".join(["time,slice,lifetime", *rows]))
    return scenario_of({}, {}, horizon=20, arrivals={"process": "log", "path": path, "train_share": 0})


def test_differences_pair_by_seed_when_either_side_lacks_one():
    with pytest.warns(UserWarning, match="failed"):
        results = benchmark({"first": Capped(0), "other": Capped(4), "mhpf": MHPF}, seeds=6, horizon=30)
    rewards = results.episodes.pivot(index="seed", columns="agent", values="reward")
    for table in (results.summary, results.ranking):
        assert interval(table.query("agent == 'other'").iloc[0]) == (0, 0)
        paired = stats.ttest_rel(rewards.mhpf[1:], rewards["first"][1:]).confidence_interval()
        assert interval(table.query("agent == 'mhpf'").iloc[0]) == approx(paired)


@pytest.mark.filterwarnings("ignore:Of .* requests")
def test_a_repeated_window_is_one_sample(replayed):
    results = benchmark([Capped, MHPF], replayed, seeds=17, reward="profit")
    means = results.episodes.pivot_table(index="window", columns="agent", values="reward")
    for table in (results.summary, results.ranking):
        row = table.query("agent == 'MHPF'").iloc[0]
        assert interval(row) == approx(stats.ttest_rel(means.MHPF, means.Capped).confidence_interval())
        assert row.independent == len(means) == 5
    assert not results.warnings()


@pytest.mark.filterwarnings("ignore:Of .* requests")
def test_unplayed_windows_are_told(replayed, tmp_path):
    with pytest.warns(UserWarning, match="3 of 5 .* --seeds 5"):
        results = benchmark([MHPF], replayed, seeds=3)
    results.save(tmp_path / "out")
    assert "3 of 5" in (tmp_path / "out/report.html").read_text()
    assert "3 of 5" in load_results(tmp_path / "out").warnings()[0]


def test_only_agents_that_the_intervals_cannot_separate_are_tied():
    agents = {"a": baselines.Random(seed=1), "b": baselines.Random(seed=2), "capped": Capped}
    results = benchmark(agents, seeds=8, horizon=50, reward="profit")
    rewards = results.episodes.pivot(index="seed", columns="agent", values="reward")
    assert stats.ttest_rel(rewards.a, rewards.b).pvalue > 0.05 > stats.ttest_rel(rewards.a, rewards.capped).pvalue
    assert results.leaders() == results.leaders(9) == results.ranking.agent[:2].tolist()
    assert "Tied for first" in results.notes()[0]
    assert benchmark([PSACCF, Capped], seeds=8, horizon=50).notes() == []


def test_the_tuned_setting_is_recorded_and_survives_a_resume(cli):
    best = baselines.tune(load_scenario(horizon=30))
    for _ in range(2):
        done = cli("bench --agent psaccf-tuned --agent mhpf --horizon 30 --seeds 2 --out out")
        assert f"load 9: epsilon={best.epsilon:g}, phi={best.phi:g}." in done.out
    assert "Reused 4" in done.out + done.err
    assert load_results("out").details.to_numpy().tolist() == [["psaccf-tuned", 9, best.epsilon, best.phi]]


def test_the_share_of_the_optimum():
    results = benchmark([MHPF], "loss", load=[1, 2], reward="profit", horizon=200, optimum=baselines.exact_optimum)
    optima = [baselines.exact_optimum(load_scenario("loss", load=load)).profit for load in (1, 2)]
    assert results.summary.share_of_optimum.tolist() == approx((results.summary.profit / optima).tolist())
    assert "% of optimum" in results.to_markdown()
    assert "long-run figure" in results.notes()[0]
