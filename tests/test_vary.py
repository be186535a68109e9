"""One key varied, and slots left out as a warm-up."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import baselines
from baselines import MHPF, PSACCF
from slice_env import InputError, Scenario, Slice, SliceAdmissionEnv, benchmark, load_results
from tests.helpers import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LOG = ROOT / "tests/pins/log.toml"
LOGNORMAL = {"distribution": "lognormal", "scale": 4, "sigma": 1}


def network(capacity=(6, 6), **gold):
    low = Slice(name="v1.0", demand=[1, 1], rate=1.5, lifetime=4, patience=2)
    high = Slice(**{"name": "gold", "demand": [1, 2], "rate": 1, "lifetime": LOGNORMAL, "patience": 3} | gold)
    return Scenario(capacity=capacity, resources=["cores", "memory"], slices=[low, high], horizon=60)


@pytest.mark.parametrize(
    ("key", "values", "by_hand"),
    [
        ("capacity", np.array([4, 8]), lambda value: network((value, value))),
        ("capacity", [[4, 5], [8, 7]], network),
        ("capacity.memory", [4, 8.5], lambda value: network((6, value))),
        ("slices.gold.patience", [1, 8], lambda value: network(patience=value)),
        ("slices.gold.lifetime", [1, 8], lambda value: network(lifetime=LOGNORMAL | {"scale": value})),
        ("slices.gold.lifetime.sigma", [0.5, 2], lambda value: network(lifetime=LOGNORMAL | {"sigma": value})),
        ("slices.gold.demand.cores", [3, 0], lambda value: network(demand=[value, 2])),
        ("slices.gold.elastic", [False, True], lambda value: network(elastic=value)),
        ("slices.gold.queue_limit", [None, 1], lambda value: network(queue_limit=value)),
        ("horizon", [20, 130], lambda value: network().replace(horizon=value)),
        ("window", [1, 4], lambda value: network().replace(window=value)),
    ],
)
def test_each_point_is_the_run_of_that_scenario_and_opens_again(key, values, by_hand, tmp_path, monkeypatch):
    monkeypatch.setattr("slice_env.benchmarking.reports.pages.report_html", lambda *_: "")
    swept = benchmark([PSACCF, MHPF], network(), vary={key: values}, load=2, seeds=3)
    for label, value in zip(swept.summary[key].unique(), list(values), strict=True):
        alone = benchmark([PSACCF, MHPF], by_hand(value), load=2, seeds=3)
        for name in ("episodes", "summary", "slices", "curves"):
            table, expected = getattr(swept, name), getattr(alone, name)
            pd.testing.assert_frame_equal(table[table[key] == label].reset_index()[list(expected)], expected)
        assert swept.leaders(at=label) == alone.leaders()
    swept.save(tmp_path)
    for name in ("episodes", "summary", "slices", "curves", "ranking"):
        pd.testing.assert_frame_equal(getattr(load_results(tmp_path), name), getattr(swept, name))


def test_varying_the_load_is_the_same_run_as_giving_loads():
    varied, given = (
        benchmark([MHPF], network(), seeds=2, **how) for how in ({"vary": {"load": [1, 2]}}, {"load": [1, 2]})
    )
    assert varied.settings == given.settings
    pd.testing.assert_frame_equal(varied.episodes, given.episodes)


def test_a_name_may_hold_a_dot():
    profit = benchmark([MHPF], network(price=0), vary={"slices.v1.0.price": [1, 3]}, seeds=2).summary["profit"]
    assert profit[1] == pytest.approx(3 * profit[0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vary": {"capcity": [1]}}, "Did you mean 'capacity'"),
        ({"vary": {"capacity.core": [1]}}, "Did you mean 'cores'"),
        ({"vary": {"slices.glod.fee": [1]}}, "Did you mean 'gold'"),
        ({"vary": {"slices.gold.patiense": [1]}}, "Did you mean 'patience'"),
        ({"vary": {"slices.gold.fee.x": [1]}}, "holds no keys"),
        ({"vary": {"slices.gold": [1]}}, "whole table"),
        ({"vary": {"slices.gold.name": ["a"]}}, "is a label"),
        ({"vary": {"slices.gold.fee": [1, -1]}}, "fee cannot be -1"),
        ({"vary": {"slices.gold.fee": [1, float("nan")]}}, "finite"),
        ({"vary": {"capacity": [4, 1]}}, "can never fit"),
        ({"vary": {"slices.gold.demand": [1]}}, "ambiguous"),
        ({"vary": {"capacity": []}}, "empty"),
        ({"vary": {"capacity": [4], "load": [1]}}, "one key"),
        ({"vary": "capacity"}, "one key"),
        ({"vary": {"capacity": [4]}, "load": [1, 2]}, "Give one load"),
        ({"vary": {"load": [4]}, "load": 1}, "once"),
        ({"vary": {"horizon": [50, 10]}, "warmup": 10}, "nothing to score"),
        ({"warmup": -1}, "whole number"),
    ],
)
def test_mistakes_are_refused_before_an_agent_is_built(arguments, message):
    with pytest.raises(InputError, match=message):
        benchmark([lambda scenario: pytest.fail("built")], network(), **arguments)


def test_an_instance_is_refused_at_a_point_that_it_was_not_built_for():
    with pytest.raises(InputError, match=r"At capacity 8: .* differs in: capacity"):
        benchmark([MHPF(network())], network(), vary={"capacity": [6, 8]})


@pytest.mark.parametrize(
    ("key", "reward", "scaled"),
    [("capacity", "profit", True), ("capacity", "paper", False), ("slices.gold.patience", "profit", False)],
)
def test_a_reward_whose_scale_moves_is_pointed_out(key, reward, scaled):
    results = benchmark([MHPF], network(), vary={key: [2, 8]}, reward=reward, seeds=2)
    assert any("can fall while profit rises" in text for text in results.warnings()) == scaled
    assert not any("same episodes" in text for text in results.warnings())


def test_a_key_that_changes_nothing_is_pointed_out():
    with pytest.warns(UserWarning, match="Every value of penalty_ratio gave the same episodes"):
        benchmark([MHPF], network(), vary={"penalty_ratio": [1, 2]}, seeds=2)


def test_intervals_on_a_log_rest_on_its_windows_whatever_is_varied():
    plain = benchmark([MHPF], LOG, horizon=20, seeds=30).ranking
    assert 1 < plain["independent"][0] < 30
    pd.testing.assert_frame_equal(benchmark([MHPF], LOG, horizon=20, vary={"window": [32]}, seeds=30).ranking, plain)
    cut_twice = benchmark([MHPF], LOG, vary={"horizon": [10, 20]}, seeds=30).ranking
    assert (cut_twice["episodes"][0], cut_twice["independent"][0]) == (30, plain["independent"][0])


def test_a_folder_is_refused_once_a_log_that_is_varied_has_changed(cli):
    rows = LOG.with_suffix(".csv").read_text().splitlines(keepends=True)
    line = f"bench --scenario {LOG} --vary arrivals.path=other.csv --horizon 20 --seeds 2 --agent mhpf --out a"
    Path("other.csv").write_text("".join(rows))
    assert cli(line).code == 0
    Path("other.csv").write_text("".join(rows[:-1]))
    assert "differs in: logs" in cli(line).err


def test_the_command_builds_agents_for_each_point_resumes_and_adds(cli, monkeypatch):
    monkeypatch.setattr("slice_env.benchmarking.reports.pages.report_html", lambda *_: "")
    line = "bench --vary capacity=2,3.5 --warmup 5 --horizon 20 --seeds 2 --agent mhpf"
    assert "paper at capacity 3.5" in cli(f"{line} --out a").out
    assert "Reused 4 finished" in cli(f"{line} --out a").out
    assert "Reused 4 finished" in cli(f"{line} --agent ppo --out a").out
    assert cli(f"{line} --agent ppo --out b").code == 0
    assert Path("a/summary.csv").read_text() == Path("b/summary.csv").read_text()
    assert load_results("a").episodes["profit"].nunique() == 8
    assert json.loads(Path("a/run.json").read_text())["format_version"] == 3
    assert "differs in: vary" in cli(f"{line.replace('3.5', '4')} --out a").err
    assert "differs in: warmup" in cli(f"{line} --warmup 0 --out a").err


@pytest.mark.parametrize(
    "options",
    [
        "capacity",
        "capacity=",
        "capacity=2,x",
        "load=1 --vary window=2",
        "load=1 --suite loss-v1",
        "horizon=5 --horizon 9",
    ],
)
def test_the_command_refuses_mistakes(options, cli):
    assert cli(f"bench --vary {options}").code == 2


class Stepped:
    def __init__(self, scenario):
        self.act = MHPF(scenario).act


@pytest.mark.parametrize("agent", [MHPF, Stepped])
@pytest.mark.parametrize("warmup", [1, 75, 249])
def test_a_warmup_is_left_out_of_the_means_alone(agent, warmup):
    scenario = network().replace(horizon=250)
    env, rewards, profits = SliceAdmissionEnv(scenario), [], []
    obs, info = env.reset(seed=0)
    for _ in range(250):
        obs, reward, _, _, info = env.step(MHPF(scenario).act(obs, info))
        rewards.append(reward)
        profits.append(info["profit"])
    warm, whole = (benchmark({"a": lambda scenario: agent(scenario)}, scenario, seeds=1, warmup=n) for n in (warmup, 0))
    assert warm.episodes["reward"][0] == pytest.approx(np.mean(rewards[warmup:]))
    assert warm.episodes["profit"][0] == pytest.approx(np.mean(profits[warmup:]))
    pd.testing.assert_frame_equal(warm.episodes.filter(like="csar"), whole.episodes.filter(like="csar"))
    pd.testing.assert_frame_equal(warm.curves, whole.curves)


def test_a_warmup_marks_a_suite():
    results = baselines.benchmark_suite([PSACCF], [network()], reference="mhpf", seeds=2, warmup=20)
    assert "modified: a warm-up of 20 slots" in results.to_markdown()
    alone = benchmark([PSACCF], network(), seeds=2, warmup=20)
    assert results.ratios["reward"][0] == pytest.approx(alone.summary["reward"][0])


def test_stored_results_of_version_3_open_and_are_played_again_alike():
    stored = load_results(ROOT / "tests/formats/v3/results")
    again = {"vary": stored.settings["vary"], "warmup": 5, "seeds": 2, "reward": "profit"}
    played = benchmark({"psaccf": PSACCF, "mhpf": MHPF}, stored.scenario, **again)
    pd.testing.assert_frame_equal(stored.summary, played.summary, rtol=1e-9)
