"""The benchmark in Python: its statistics, tables, figures and files."""

import base64
import csv
import json
import re
import tracemalloc
from xml.etree import ElementTree

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import baselines
from baselines import AHPF, MHPF, PSACCF
from slice_env import InputError, SliceAdmissionEnv, benchmark, load_results, load_scenario
from slice_env.benchmarking.statistics.intervals import percent_gain
from tests.helpers import column, fixed, play, scenario_of, scripted


class AskForAll:
    def act(self, obs, info):
        assert obs["queue_lengths"].ndim == 1
        return obs["queue_lengths"]


@pytest.fixture(scope="module")
def results():
    return benchmark(
        {"mhpf": MHPF, "psaccf": PSACCF, "ahpf": AHPF, "plain": AskForAll},
        load=[5, 9],
        seeds=5,
        first_seed=3,
        horizon=130,
    )


def test_a_row_is_the_episode_of_that_seed(results):
    steps = play(SliceAdmissionEnv(load=5, horizon=130, preemption=True), AHPF(), seed=6)
    row = results.episodes.set_index(["agent", "load", "seed"]).loc["ahpf", 5, 6]
    assert row.reward == approx(np.mean([step[1] for step in steps]))
    assert row.utilization == approx(column(steps, "utilization").min(axis=1).mean())
    assert [row[score] for score in ("priority", "fairness", "profit")] == approx(
        [column(steps, s).mean() for s in ("priority", "fairness", "profit")]
    )
    slices = results.slices.query("agent == 'ahpf' and load == 5 and seed == 6")
    for share, count in (("balked", "balked"), ("reneged", "reneged"), ("evicted", "preempted")):
        assert slices[share].tolist() == approx(
            column(steps, count).sum(axis=0) / column(steps, "arrivals").sum(axis=0)
        )


def test_a_plain_agent_equals_its_batched_twin(results):
    plain, mhpf = (
        results.episodes.query("agent == @name").drop(columns="agent").to_numpy() for name in ("plain", "mhpf")
    )
    assert (plain == mhpf).all()


def test_intervals_and_paired_differences(results):
    rewards = results.episodes.pivot(index=["load", "seed"], columns="agent", values="reward")
    for row, samples in (
        (results.summary.query("agent == 'mhpf' and load == 9").iloc[0], rewards.loc[9]),
        (results.ranking.query("agent == 'mhpf'").iloc[0], rewards.groupby("seed").mean()),
    ):
        assert row.reward_ci95 == approx(stats.t.ppf(0.975, 4) * stats.sem(samples.mhpf))
        paired = stats.ttest_rel(samples.mhpf, samples.psaccf).confidence_interval()
        assert (row.difference - row.difference_ci95, row.difference + row.difference_ci95) == approx(paired)
    assert results.ranking.reward.is_monotonic_decreasing


def test_percent_gain_intervals_cover_the_truth():
    generator = np.random.default_rng(0)
    covered = 0
    for _ in range(1000):
        shared = generator.normal(0, 0.1, 30)
        ours, theirs = 3 + shared + generator.normal(0, 0.1, 30), 2 + shared
        theirs[:4] = np.nan
        mean, ci95 = percent_gain(ours, theirs)
        covered += abs(mean - 50) < ci95
    assert 925 < covered < 975


def test_waiting_time(tmp_path):
    scenario = scripted(tmp_path, [(0, 0, 3, 9), (1, 0, 1, 9), (1, 0, 1, 9)], {"demand": [1]}, horizon=6)
    assert benchmark([MHPF], scenario, seeds=1).slices.waiting_time.item() == approx((0 + 2 + 3) / 3)


def test_an_agent_starts_each_episode_afresh():
    class Tiring(AskForAll):
        calls = 0

        def act(self, obs, info):
            self.calls += 1
            return obs["queue_lengths"] * (self.calls <= 20)

    rows = benchmark({"class": Tiring, "instance": Tiring(), "never tires": AskForAll}, seeds=3, horizon=20).episodes
    assert (rows.groupby("seed").profit.nunique() == 1).all()


@pytest.mark.parametrize("batched", [False, True])
def test_a_failure_names_its_seed_and_slot_and_spares_the_rest(batched):
    marked = column(play(SliceAdmissionEnv(horizon=20), MHPF(), seed=2), "confirmed_total")[11]

    class Fragile:
        def act(self, obs, info):
            if (info["confirmed_total"] == marked).all(axis=-1).any():
                raise KeyError("oops")
            return obs["queue_lengths"]

    Fragile.batched = batched
    with pytest.warns(UserWarning, match="seed 2, slot 12: KeyError"):
        results = benchmark([MHPF, Fragile], seeds=4, horizon=20)
    assert results.episodes.groupby("agent").seed.apply(list).to_dict() == {"Fragile": [0, 1, 3], "MHPF": [0, 1, 2, 3]}
    assert "only 3 of 4 seeds" in results.to_markdown()


def test_memory_does_not_grow_with_the_horizon():
    peaks = []
    for horizon in (300, 300, 3000):
        tracemalloc.start()
        benchmark([MHPF], horizon=horizon, seeds=8)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]


def test_saved_results_open_whole_and_are_never_overwritten(results, tmp_path):
    results.save(tmp_path, baselines.fluid_frontier)
    loaded = load_results(tmp_path)
    for name in ("episodes", "slices", "curves", "summary", "ranking"):
        assert getattr(loaded, name).equals(getattr(results, name)), name
    assert loaded.scenario == load_scenario(horizon=130)
    assert not re.search(r"<script|<link|(src|href)=\"(?!data:)", (tmp_path / "report.html").read_text())
    loaded.episodes.loc[0, "reward"] = 0
    with pytest.raises(InputError, match="different results"):
        loaded.save(tmp_path)
    run = json.loads((tmp_path / "run.json").read_text())
    (tmp_path / "run.json").write_text(json.dumps(run | {"format_version": 99}))
    with pytest.raises(InputError, match="Upgrade"):
        load_results(tmp_path)


def test_names_stay_text_everywhere(tmp_path):
    names = ["=1+1", "<script>x</script>", r"$\bad{$ & 5%|", "_hidden", "007", "NA", "'@", "视频"]
    scenario = scenario_of(*({"name": name, "patience": fixed(2)} for name in names), name="<img src=x>", horizon=10)
    results = benchmark(dict.fromkeys(names, MHPF), scenario, seeds=2)
    results.save(tmp_path)
    assert load_results(tmp_path).slices.equals(results.slices)
    for table in tmp_path.glob("*.csv"):
        for row in csv.DictReader(table.read_text(encoding="utf-8").splitlines()):
            assert not any(row.get(key, "").startswith("=") for key in ("agent", "slice"))
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "<img src=x" not in page
    for picture in re.findall(r"base64,([^\"]+)", page):
        texts = {text.strip() for text in ElementTree.fromstring(base64.b64decode(picture)).itertext()}
        assert set(names) <= texts
    assert r"\$\textbackslash{}bad\{\$ \& 5\%\textbar{}" in results.to_latex()
    assert r"| \$\\bad{\$ \& 5%\| |" in results.to_markdown()


@pytest.mark.parametrize(
    ("agents", "settings", "message"),
    [
        ([PSACCF(), PSACCF(phi=0)], {}, "a name of its own"),
        (["psaccf"], {}, "is not an agent"),
        ([MHPF], {"reward": "vector"}, "Unknown reward"),
        ([MHPF], {"seeds": 0}, "seeds must be"),
        ([MHPF], {"jobs": 0}, "jobs cannot be 0"),
    ],
)
def test_mistakes(agents, settings, message):
    with pytest.raises(InputError, match=message):
        benchmark(agents, **settings)
