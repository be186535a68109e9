"""Replay, export, windows and derived scenarios."""

import pickle
import random
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import baselines
from baselines import AHPF, MHPF, PSACCF
from slice_env import (
    InputError,
    SliceAdmissionEnv,
    SliceAdmissionVectorEnv,
    benchmark,
    export_log,
    load_results,
    load_scenario,
)
from tests.helpers import assert_same, column, play, scenario_of, shared_file

pytestmark = pytest.mark.filterwarnings("ignore:Of .* requests")


@pytest.fixture
def numbered(tmp_path):
    """A log of 100 slots in which slot t has t + 1 arrivals, so an episode shows where it is."""
    (tmp_path / "log.csv").write_text("time,slice\n" + "".join(f"{t},s0\n" * (t + 1) for t in range(100)))
    return scenario_of({}, horizon=10, arrivals={"process": "log", "path": tmp_path / "log.csv", "train_share": 0.6})


@pytest.mark.parametrize(("preset", "policy"), [("paper", PSACCF), ("bursty", AHPF), ("metro", MHPF)])
def test_an_export_replays_to_the_same_result(tmp_path, preset, policy):
    env = SliceAdmissionEnv(preset, horizon=80, preemption=policy.needs_preemption)
    env.reset(seed=3)
    original = play(env, policy(preset), seed=None)
    replay = export_log(env, tmp_path / "log.csv")
    header, *rows = (tmp_path / "log.csv").read_text().splitlines()
    random.Random(0).shuffle(rows)
    (tmp_path / "log.csv").write_text("\n".join([header, *rows]))
    assert_same(play(SliceAdmissionEnv(replay, preemption=policy.needs_preemption), policy(preset), seed=99), original)
    with pytest.raises(InputError, match="already exists"):
        export_log(env, tmp_path / "log.csv")


def test_export_from_the_command_with_empty_first_and_last_slots(cli):
    assert cli("scenario export paper --load 0.02 --horizon 200 --seed 4 --out e.csv").code == 0
    assert cli("bench --load 0.02 --horizon 200 --first-seed 4 --seeds 1 --agent mhpf --out a").code == 0
    assert cli("bench --scenario e.toml --seeds 1 --agent mhpf --out b").code == 0
    assert load_results("a").curves.profit.tolist() == load_results("b").curves.profit.tolist()
    assert load_results("a").episodes.profit.item() > 0


def test_spans_are_separate_and_evaluation_windows_do_not_overlap(numbered):
    def starts(span):
        slots = column(play(SliceAdmissionVectorEnv(200, numbered, span=span), MHPF(numbered)), "arrivals")[:, :, 0] - 1
        assert (np.diff(slots, axis=0) == 1).all()
        return slots[0]

    assert starts("evaluation")[:5].tolist() == [60, 70, 80, 90, 60]
    assert starts("train").max() <= 50
    assert len(set(starts("train"))) > 40
    alone = column(play(SliceAdmissionEnv(numbered), MHPF(numbered), seed=7), "arrivals")
    assert alone[0] - 1 == starts("train")[7]


def test_seeds_on_one_window_count_as_one_sample(numbered):
    numbered = numbered.replace(capacity=[100])
    results = benchmark([MHPF], numbered, seeds=40)
    windows = results.episodes.groupby("window").profit.mean()
    assert results.summary.independent.item() == len(windows) == 4
    assert results.summary.profit_ci95.item() == approx(stats.t.ppf(0.975, 3) * stats.sem(windows))
    assert results.ranking.profit_ci95.item() == approx(results.summary.profit_ci95.item())
    assert np.isnan(benchmark([MHPF], numbered, horizon=40, seeds=5).summary.profit_ci95.item())
    assert results.summary.profit_ci95.item() > 0
    assert results.summary.profit.item() < baselines.profit_bound(numbered)


def test_a_scenario_carries_its_log_and_results_outlive_it(numbered, tmp_path):
    benchmark([MHPF], numbered, seeds=2).save(tmp_path / "out")
    packed = pickle.dumps(numbered)
    (tmp_path / "log.csv").unlink()
    assert benchmark([MHPF], pickle.loads(packed), seeds=2).episodes.equals(load_results(tmp_path / "out").episodes)
    load_results(tmp_path / "out").save(tmp_path / "again", baselines.fluid_frontier)


def test_what_is_missing_is_drawn_and_counted(tmp_path):
    (tmp_path / "log.csv").write_text("time,slice,lifetime,patience\n0,s0,7,1\n0,s0,,1\n0,s0,0,\n9,s0,1,1\n")
    lifetime = {"distribution": "fixed", "scale": 3}
    scenario = scenario_of(
        {"lifetime": lifetime}, horizon=9, arrivals={"process": "log", "path": tmp_path / "log.csv", "train_share": 0}
    )
    with pytest.warns(
        UserWarning, match="Of 4 requests .* 1 have no lifetime.* 1 with a lifetime of zero .* 1 have no patience"
    ):
        env = SliceAdmissionEnv(scenario)
    assert column(play(env, MHPF(scenario)), "profit").tolist() == [3, 2, 2, 1, 1, 1, 1, 0, 0]
    with pytest.raises(InputError, match="train_share above 0"):
        baselines.tune(scenario)


def test_mistakes(numbered):
    with pytest.raises(InputError, match=r"evaluation span .* 40 slots, fewer than the horizon of 50"):
        benchmark([MHPF], numbered, horizon=50)
    with pytest.raises(InputError, match="replayed as it is"):
        SliceAdmissionEnv(numbered, load=2)


def test_from_log_recovers_rates_lifetimes_and_demands(cli):
    generator = np.random.default_rng(0)
    rows = [
        f"{t},{name},{generator.exponential(life)},{cpu * generator.uniform(0.5, 1.5)}"
        for name, rate, life, cpu in (("gold", 0.1, 50, 4), ("Tin", 0.4, 100, 1))
        for t in generator.uniform(0, 30_000, int(30_000 * rate))
    ]
    Path("mine.csv").write_text("\n".join(["When,Tier,Secs,CPU", *rows]))
    done = cli(
        "scenario from-log mine.csv --time when --slice tier --lifetime secs --demand cpu --order tin,gold "
        "--elastic tin --slot-length 10 --overload 2"
    )
    assert done.code == 0, done.err
    scenario = load_scenario("mine.toml")
    assert [(s.name, s.elastic) for s in scenario.slices] == [("tin", True), ("gold", False)]
    assert [s.rate for s in scenario.slices] == approx([4, 1], rel=0.01)
    assert [s.lifetime.scale for s in scenario.slices] == approx([10, 5], rel=0.05)
    assert scenario.demand.ravel() == approx([1, 4], rel=0.02)
    assert scenario.capacity == approx([(4 * 10.5 * 1 + 1 * 5.5 * 4) / 2], rel=0.04)
    assert scenario.offered_load == approx([2], rel=1e-3)


def test_a_public_cluster_trace_through_to_a_report(cli):
    done = cli(
        "scenario from-log --demand cpu_milli,memory_mib,gpu_milli --order BE,Burstable,LS,Guaranteed --out s.toml",
        shared_file("traces/openb_pod_list_default.csv"),
    )
    assert "Of 8,152 requests" in done.err
    assert "897 have no lifetime" in done.err
    assert "--since" in done.err
    done = cli("bench --scenario s.toml --seeds 8 --out out")
    assert (done.code, done.err.count("897 have no lifetime")) == (0, 1)
    assert "8 separate window" in Path("out/report.html").read_text()
