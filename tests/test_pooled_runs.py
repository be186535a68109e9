"""Training runs pooled as one agent, and agents added to a finished folder."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from baselines import MHPF, PSACCF, Random, benchmark_suite
from slice_env import InputError, benchmark, load_results, load_suite_results
from slice_env.benchmarking.statistics.bootstrap import Means, Ratios, interval
from slice_env.benchmarking.statistics.intervals import estimate
from tests.helpers import ROOT

pytestmark = pytest.mark.filterwarnings("ignore:The intervals are too narrow")

FORMATS = ROOT / "tests/formats"
SUITE = FORMATS / "suite-v1/scenarios"
ON_SCENARIO = "bench --load 5,9 --seeds 3 --horizon 20 --timeout inf"
ON_SUITE = f"bench --suite {SUITE} --reference psaccf --seeds 3 --timeout inf"
# It notes each episode that it begins.
AGENT = """
class A:
    def __init__(self, most=1):
        self.most = most

    def reset(self, seed):
        print(self.most, file=open("begun", "a"))
        if self.most == seed == 2:
            raise OSError("a bad seed")

    def act(self, obs, info):
        return obs["queue_lengths"].clip(max=self.most)
"""


def capped(most):
    class Capped:
        def act(self, obs, info):
            return obs["queue_lengths"].clip(max=most)

    return Capped


@pytest.fixture
def bench(cli, monkeypatch):
    monkeypatch.setattr("slice_env.benchmarking.reports.pages.report_html", lambda *_: "")
    Path("a.py").write_text(AGENT)
    return lambda line, *agents: cli(line, *(f"--agent={agent}" for agent in agents))


def files(folder):
    texts = {path.name: path.read_bytes() for path in Path(folder).glob("[!.]*.*")}
    return texts | {"run.json": json.loads(texts["run.json"])}


def half_width(samples):
    return stats.t.ppf(0.975, len(samples) - 1) * stats.sem(samples)


def test_on_one_scenario_by_hand():
    mine, theirs = [capped(1), capped(2), capped(3)], [capped(4), capped(9)]
    settings = {"reward": "profit", "seeds": 6, "horizon": 30}
    results = benchmark({"mine": mine, "theirs": theirs, "mhpf": MHPF}, **settings)
    apart = benchmark(dict(enumerate([*mine, *theirs, MHPF])), **settings)
    rewards = apart.episodes.pivot(index="seed", columns="agent", values="reward").to_numpy()
    a, b, rows = rewards[:, :3], rewards[:, 3:5], results.summary.set_index("agent")
    assert rows.loc["mine", ["reward", "runs", "episodes", "independent"]].tolist() == approx([a.mean(), 3, 18, 6])
    assert rows.reward_ci95["mine"] == approx(np.hypot(half_width(a.mean(1)), half_width(a.mean(0))))
    parts = [half_width(b.mean(1) - a.mean(1)), half_width(a.mean(0)), half_width(b.mean(0))]
    assert rows.difference_ci95.tolist()[:2] == approx([0, np.linalg.norm(parts)])
    assert rows.reward_ci95["mhpf"] == apart.summary.reward_ci95[5]
    assert results.ranking.set_index("agent").reward_ci95["mine"] == approx(rows.reward_ci95["mine"])
    assert f"mine pools 3 training runs, which alone score from {a.mean(0).min():.4f}" in " ".join(results.notes())


def test_runs_that_are_alike_and_a_list_of_one_score_as_one_run():
    agents = {"one": capped(1), "alike": [capped(1)] * 3, "list": [capped(1)]}
    single = benchmark(agents, seeds=4, horizon=20)
    for table in (single.summary, single.curves):
        one, *others = (rows.filter(regex="reward|csar").to_numpy() for _, rows in table.groupby("agent"))
        np.testing.assert_allclose(others, [one, one], atol=1e-12)
    scores = benchmark_suite(agents, SUITE, reward="profit", reference="psaccf", seeds=4).summary
    np.testing.assert_allclose(scores[["score", "low", "high"]], [scores.loc[0, ["score", "low", "high"]].tolist()] * 3)


def test_on_a_suite_the_runs_widen_the_interval_and_two_agents_runs_are_not_paired():
    runs = [capped(1), capped(1), capped(2), capped(3), capped(9)]
    agents = {"mine": runs, "again": runs} | dict(enumerate(runs))
    results = benchmark_suite(agents, SUITE, reward="profit", reference="mhpf", seeds=10)
    ratios = results.ratios.pivot(index="scenario", columns="agent", values="ratio")
    rows = results.summary.set_index("agent")
    alone = rows.score[list("01234")]
    assert rows.score["mine"] == approx(stats.gmean(ratios[alone.index].mean(axis=1)))
    assert results.run_scores("mine") == approx(alone.to_numpy())
    assert (rows.high - rows.low)["mine"] / 2 > 0.9 * half_width(alone) > (rows.high - rows.low)["4"]
    value, low, high = results.compare("mine", "again")
    assert (value, low < 0.95, high > 1.05) == (1, True, True)
    assert results.compare("mine", "mine") == (1, 1, 1)


@pytest.mark.parametrize("n_runs", [3, 5])
def test_the_intervals_cover_the_mean_over_all_runs(n_runs):
    generator, trials, n_seeds = np.random.default_rng(0), 300, 10
    runs, seeds = np.indices((n_runs, n_seeds))
    on_scenario = on_suite = 0
    reference = Means.of([np.ones(n_seeds)])
    for _ in range(trials):
        rewards = 1 + generator.normal(0, 0.05, (n_runs, 1)) + generator.normal(0, 0.01, (n_runs, n_seeds))
        mean, ci95 = estimate(rewards.ravel(), seeds.ravel(), runs.ravel())
        on_scenario += abs(mean - 1) < ci95
        # The seeds add little here, so the runs' part must do the covering.
        unresampled = Means(np.array([mean]), np.full_like(reference.resampled, mean))
        scores = Ratios.of(unresampled.over_runs(rewards.mean(axis=1)[:, None], 0), reference).scores()
        _, low, high = interval(scores[0], scores[1:])
        on_suite += low < 1 < high
    assert (on_scenario / trials, on_suite / trials) == approx((0.95, 0.95), abs=0.035)


@pytest.mark.parametrize(("line", "load"), [(ON_SCENARIO, load_results), (ON_SUITE, load_suite_results)])
def test_the_command_pools_runs_and_names_the_one_that_failed(bench, line, load):
    done = bench(f"{line} --out out", "mine=a.py:A,a.py:A:most=2", "mhpf")
    assert (done.code, "Run 2: OSError: a bad seed" in done.err) == (1, True)
    episodes = load("out").episodes
    assert episodes.query("agent != 'psaccf'").groupby(["agent", "run"]).size().tolist() == [6, 6, 4]
    assert "differs in: agent_contents" in bench(f"{line} --out out", "mine=a.py:A,a.py:A:most=3", "mhpf").err
    table = Path("out/episodes.csv")
    episodes.assign(run=1).to_csv(table, index=False)
    with pytest.raises(InputError, match="edited"):
        load("out")


def test_how_runs_are_typed(bench):
    for folder in ("lr=0.1", "runs/lr=0.2,seed=1", "runs/b"):
        shutil.copytree(FORMATS / "v2/dqn", folder)
    line = "bench --scenario loss --reward profit --seeds 2 --horizon 20"
    rules = "rules=reserve:thresholds=[0.5,0.2,0],mhpf"
    many = "many=" + ",".join(["./././././././././././runs/b"] * 10)
    assert bench(f"{line} --out out", "lr=0.1", "one=runs/lr=0.2,seed=1", "ppo=lr=0.1, runs/b", rules, many).code == 0
    settings = load_results("out").settings
    assert settings["agents"][:2] == ["lr=0.1", "one"]
    assert settings["runs"] == {"ppo": 2, "rules": 2, "many": 10}
    for agents, message in (
        (["runs/b,runs/b"], "give them a name"),
        (["mine=runs/b,"], "an empty run"),
        (["mine=runs/b,runs/c"], "Unknown agent 'runs/c'"),
        (["mine=runs/b", "mine=mhpf"], "have the same name"),
    ):
        done = bench(line, *agents)
        assert (done.code, message in done.err) == (2, True), done.err
    with pytest.raises(InputError, match="is empty"):
        benchmark({"mine": []})


@pytest.mark.parametrize("line", [ON_SCENARIO, ON_SUITE])
@pytest.mark.parametrize("again", [[], ["psaccf", "a.py:A"]], ids=["alone", "with the others"])
def test_an_added_agent_gives_the_files_of_one_command(bench, line, again):
    new = ["mine=mhpf,greedy", "fluid"]
    assert bench(f"{line} --out whole", "psaccf", "a.py:A", *new).code == 0
    assert bench(f"{line} --out out", "psaccf", "a.py:A").code == 0
    assert json.loads(Path("out/run.json").read_text())["format_version"] == 1
    shutil.rmtree("out/parts")
    Path("begun").unlink()
    assert "Reused 12 finished" in bench(f"{line} --out out", *again, *new).out
    assert not Path("begun").exists()
    assert files("out") == files("whole")
    assert bench(f"{line} --out out", *new).code == 0
    assert (files("out"), Path("begun").exists()) == (files("whole"), False)
    assert "differs in: seeds" in bench(f"{line} --seeds 4 --out out", "random").err


@pytest.mark.parametrize("killed_at", ["summary.csv", "episodes.csv"])
def test_adding_survives_a_kill_and_keeps_no_part_of_an_edited_agent(bench, monkeypatch, killed_at):
    from slice_env.benchmarking import results

    write = results.write_atomically

    def write_until_killed(path, content):
        if path.name == killed_at:
            raise KeyboardInterrupt
        write(path, content)

    assert bench(f"{ON_SCENARIO} --out out", "mhpf").code == 0
    with monkeypatch.context() as patch:
        patch.setattr(results, "write_atomically", write_until_killed)
        assert bench(f"{ON_SCENARIO} --out out", "a.py:A").code == 130
    Path("a.py").write_text(AGENT.replace("most=1", "most=0"))
    assert bench(f"{ON_SCENARIO} --out out", "a.py:A").code == 0
    assert load_results("out").ranking.set_index("agent").profit.gt(0).to_dict() == {"mhpf": True, "a.py:A": False}


def test_an_agent_is_added_to_the_results_of_the_first_release(bench):
    shutil.copytree(FORMATS / "v1/results", "out")
    before = load_results("out")
    done = bench(f"bench --scenario {FORMATS / 'v1/scenario.toml'} --reward fair_profit --seeds 2 --out out", "mhpf")
    assert "mhpf was added with slice-env" in done.out
    after = load_results("out")
    assert after.agents == [*before.agents, "mhpf"]
    pd.testing.assert_frame_equal(after.summary[:3], before.summary, check_exact=True)


def test_the_stored_samples_of_pooled_runs_open_and_play_again():
    agents = {"psaccf": PSACCF, "mine": [MHPF, Random]}
    on_scenario = benchmark(agents, FORMATS / "v1/scenario.toml", reward="profit", seeds=3)
    on_suite = benchmark_suite(agents, SUITE, reward="profit", reference="psaccf", seeds=3)
    for played, load, file in (
        (on_scenario, load_results, "results/summary"),
        (on_suite, load_suite_results, "suite/suite"),
    ):
        path = FORMATS / "v2" / f"{file}.csv"
        for summary in (played.summary, load(path.parent).summary):
            earlier = summary.drop(columns=["iqm", "iqm_low", "iqm_high"], errors="ignore")
            pd.testing.assert_frame_equal(earlier, pd.read_csv(path), rtol=1e-9)
