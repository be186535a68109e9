"""The shipped suites, and running one from Python and from the command."""

import functools
import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import baselines
from baselines import MHPF, PSACCF, Fluid, TunedPSACCF, benchmark_suite, load_suite
from baselines.suites import catalogue, tuned
from slice_env import InputError, benchmark, generate_scenario, load_results, load_scenario, load_suite_results
from slice_env.scenario.writing import write_scenario
from tests.helpers import ROOT, admit_all_profit, scenario_of, scripted

pytestmark = pytest.mark.filterwarnings("ignore:The intervals are too narrow", "ignore:This is not the frozen")

SAMPLE = ROOT / "tests/formats/suite-v1"
QUICK = "--seeds 3 --reference psaccf"
MINE = """
class OnlyTwo:
    def __init__(self, scenario):
        assert scenario.n_slices == 2, "two slices only"

    def act(self, obs, info):
        return obs["queue_lengths"]

class TwoActions:
    def act(self, obs, info):
        return [9, 9]
"""


def small(n_slices, name="same"):
    return scenario_of(*({"price": k + 1} for k in range(n_slices)), horizon=40, name=name)


@pytest.fixture
def folder(tmp_path):
    """Two files whose scenarios have the same name and load."""
    for stem, n_slices in (("two", 2), ("three", 3)):
        write_scenario(small(n_slices), tmp_path / "mine" / f"{stem}.toml")
    (tmp_path / "mine.py").write_text(MINE)
    return tmp_path / "mine"


@pytest.fixture
def no_search(monkeypatch):
    monkeypatch.setattr(TunedPSACCF, "psaccf", property(lambda _: pytest.fail("PSACCF was tuned")))
    monkeypatch.setattr("baselines.reserve.best_rule", lambda *_: pytest.fail("Reserve was tuned"))


@pytest.mark.parametrize(
    ("name", "count", "digest"),
    [
        ("networks-v1", 40, "3881e3a63b027b13"),
        ("requests-v1", 30, "782f92b6ff1ad2a8"),
        ("paper-v1", 10, "dde2f8295494c905"),
        ("loss-v1", 10, "8332e80cd31042c0"),
    ],
)
def test_the_suites_are_frozen(name, count, digest):
    """Published scores rest on these. Never change a digest: give the changed suite a new name."""
    suite = load_suite(name)
    assert (len(suite.scenarios), catalogue.digest_of(suite.scenarios), len(suite.as_shipped)) == (count, digest, count)
    stored = json.loads(tuned.FILE.read_text(encoding="utf-8"))
    assert list(stored[f"{name} {suite.reward} psaccf-tuned"]) == [scenario.name for scenario in suite.scenarios]


@pytest.mark.parametrize(
    ("suites", "digest"),
    [(("networks-v1", "paper-v1", "loss-v1"), "16fb7f63791259c9"), (("requests-v1",), "ba98c1f1ba1e48bf")],
)
def test_the_references_settings_are_frozen(suites, digest):
    stored = json.loads(tuned.FILE.read_text(encoding="utf-8"))
    references = {key: stored[key] for key in sorted(stored) if key.startswith(suites) and key.endswith("psaccf-tuned")}
    assert hashlib.sha256(json.dumps(references).encode()).hexdigest()[:16] == digest


def test_requests_v1_is_what_the_generator_draws():
    left_out = {918_274_203, 918_274_209, 918_274_210}
    kinds = [("varied", 918_274_001, 10), ("varied+fees", 918_274_101, 10), ("varied+loglike", 918_274_201, 13)]
    draws = [
        (seed, kind) for kind, first, count in kinds for seed in range(first, first + count) if seed not in left_out
    ]
    for scenario, (seed, kind) in zip(load_suite("requests-v1").scenarios, draws, strict=True):
        assert scenario == generate_scenario(seed, kind=kind).replace(name=scenario.name)
        assert scenario.differs.all()
        assert "fees" not in kind or (scenario.announced.all() and scenario.fees.all())


def test_stored_settings_are_what_the_search_finds():
    suite = load_suite("networks-v1")
    scenario = suite.scenarios[22]
    for reward in ("fair_profit", "profit"):
        best = baselines.tune(scenario, reward)
        agent = tuned.with_stored_settings(TunedPSACCF, suite, scenario.name, reward)
        assert agent.options == {"epsilon": best.epsilon, "phi": best.phi}
    assert tuned.with_stored_settings(TunedPSACCF, suite, scenario.name, "paper") is TunedPSACCF
    suite = load_suite("loss-v1")
    scenario = suite.scenarios[-1]
    agent = tuned.with_stored_settings(baselines.Reserve, suite, scenario.name, "profit")
    assert agent.options == baselines.Reserve(scenario, "profit").details()


def test_networks_v1_waits_for_no_search_and_reports_an_agent_that_fits_two(cli, no_search):
    agents = ["PSACCF-tuned", "reserve", "ppo"]
    done = cli("bench --suite networks-v1 --seeds 2 --horizon 50 --out out", *(f"--agent={name}" for name in agents))
    assert done.code == 0
    assert "ppo does not fit 38 of 40" in done.err
    scores = pd.read_csv("out/suite.csv").set_index("agent")
    assert sorted(scores.index) == sorted(agents)
    assert scores.loc["PSACCF-tuned", ["score", "low", "high", "wins", "worst"]].tolist() == [1, 1, 1, 0, 1]
    assert scores.loc["ppo", "score"] < 0.015
    label = "networks-v1 (modified: seeds 0 to 1, 50 slots)"
    assert (set(scores["suite"]), set(scores["reward"])) == ({label}, {"fair_profit"})
    assert label in done.out
    assert label in Path("out/report.html").read_text(encoding="utf-8")
    assert "modified" in Path("out/suite.tex").read_text(encoding="utf-8")
    assert load_suite_results("out").details["epsilon"].count() == 80


def test_loss_v1_is_scored_against_the_optimum():
    results = benchmark_suite([MHPF], "loss-v1")
    shares = [admit_all_profit(s) / baselines.exact_optimum(s).profit for s in load_suite("loss-v1").scenarios]
    assert (results.title, results.reference) == ("loss-v1", "optimal")
    np.testing.assert_allclose(results.ratios["ratio"], shares, atol=0.02)


def test_edited_files_are_not_the_suite(tmp_path, monkeypatch):
    shutil.copytree(catalogue.FOLDER / "loss-v1", tmp_path / "loss-v1")
    monkeypatch.setattr(catalogue, "FOLDER", tmp_path)
    assert load_suite("loss-v1").changes(range(30), 5000, "optimal") == []
    path = tmp_path / "loss-v1/two-classes.toml"
    path.write_text(path.read_text().replace("fee = 5", "fee = 6"))
    suite = load_suite("loss-v1")
    assert suite.changes(range(30), None, "mhpf") == ["edited files", "against mhpf"]
    assert tuned.with_stored_settings(TunedPSACCF, suite, "two-classes", "profit") is TunedPSACCF


@pytest.mark.slow
def test_a_folder_scores_as_its_benchmarks_do_and_resumes(cli, folder):
    command = f"bench --suite mine --reward profit --agent fluid --agent mhpf {QUICK} --out out"
    assert cli(command).code == 0
    ratios = []
    for path in folder.iterdir():
        rewards = benchmark([Fluid, PSACCF], path, reward="profit", seeds=3).ranking.set_index("agent")["reward"]
        ratios.append(rewards["Fluid"] / rewards["PSACCF"])
    written = Path("out/suite.csv").read_text()
    assert pd.read_csv("out/suite.csv").set_index("agent")["score"]["fluid"] == pytest.approx(np.prod(ratios) ** 0.5)
    min(Path("out/parts").iterdir()).unlink()
    assert "Reused 15 finished" in cli(f"{command} --jobs 2").out
    assert Path("out/suite.csv").read_text() == written
    (folder / "two.toml").write_text((folder / "two.toml").read_text().replace("load = 1.0", "load = 2.0"))
    assert "differs in: scenarios" in cli(command).err


def test_a_folders_reference_is_tuned_with_a_note(cli, folder):
    (folder / "three.toml").unlink()
    done = cli("bench --suite mine --agent mhpf --seeds 2")
    assert (done.code, "over that of psaccf-tuned" in done.out) == (0, True)
    assert "No settings are stored for psaccf-tuned" in done.err


def test_users_agents_that_do_not_fit_or_fail(cli, folder):
    done = cli(f"bench --suite mine --agent mine.py:OnlyTwo --agent mine.py:TwoActions --agent mhpf {QUICK} --out out")
    assert done.code == 1
    assert "two slices only" in done.err
    ratios = load_suite_results("out").ratios.set_index(["scenario", "agent"])
    assert ratios.loc["three", "status"].tolist() == ["does not fit", "failed", "played", "played"]
    assert ratios.loc["three", "ratio"].tolist()[:2] == [0.01, 0.01]
    assert ratios.loc["two", "ratio"].tolist()[:3] == [ratios["ratio"]["two", "mhpf"]] * 3


@pytest.mark.slow
def test_a_cluster_gives_the_same_episodes(folder, loopback_cluster):
    run = functools.partial(benchmark_suite, [Fluid], folder, reference="psaccf", seeds=2)
    with loopback_cluster(processes=False) as cluster:
        remote = run(cluster=cluster.scheduler_address)
    pd.testing.assert_frame_equal(remote.episodes, run().episodes, check_exact=True)


def test_an_instance_fits_only_its_own_network(folder):
    with pytest.warns(UserWarning, match="own does not fit 1 of 2 .* built for the scenario"):
        results = benchmark_suite({"own": PSACCF(folder / "two.toml")}, folder, reference="psaccf", seeds=2)
    assert results.summary["score"].tolist() == [pytest.approx(0.1)]


def test_a_logs_windows_are_its_samples(tmp_path):
    requests = [(slot, slot % 2, 1 + slot % 7, 2) for slot in range(60)]
    slices = {"demand": [0.5]}, {"demand": [0.5], "price": 3}
    suite = [scripted(tmp_path, requests, *slices, horizon=20, name="log"), small(2)]
    with pytest.raises(InputError, match=r"The reference, psaccf-tuned, cannot play log: .* --reference"):
        benchmark_suite([MHPF], suite)
    assert benchmark_suite([MHPF], suite, reference="psaccf", seeds=7).sample_counts.to_dict() == {"log": 3, "same": 7}
    with pytest.warns(UserWarning, match="only some of the log's windows on log.*--seeds 3"):
        benchmark_suite([MHPF], suite, reference="psaccf", seeds=2)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--suite network-v1", "Did you mean 'networks-v1'"),
        ("--suite empty", "holds no .toml file"),
        ("--suite mine/two.toml", "is a file"),
        ("--suite mine --scenario paper", "takes no --scenario"),
        ("--suite mine --load 5", "takes no --load"),
        ("--reference mhpf", "Give --suite"),
        ("--suite loss-v1 --reward paper", "optimum of profit alone"),
        ("--suite mine --reward proft", "Did you mean 'profit'"),
        ("--suite mine --agent fluyd", "Did you mean 'fluid'"),
        ("--suite mine --agent psaccf:phi=2", "phi must be"),
        ("--suite mine --agent mine.py:OnlyTow", "has no class 'OnlyTow'"),
        ("--suite mine --agent mhpf --reference mine.py:OnlyTwo", "cannot play three"),
        ("--suite mine --agent mhpf --reference mine.py:TwoActions --seeds 1", "failed on three"),
    ],
)
def test_mistakes(cli, folder, line, message):
    Path("empty").mkdir()
    done = cli(f"bench {line}")
    assert (done.code, message in done.err) == (2, True), done.err


def test_mistakes_in_python():
    with pytest.raises(InputError, match="2 scenarios of the suite are named 'paper'"):
        load_suite([load_scenario("paper", load=load) for load in (5, 9)])
    with pytest.raises(InputError, match="Give yours another name"):
        benchmark_suite({"psaccf-tuned": MHPF}, "paper-v1")
    with pytest.raises(InputError, match=r"can play no scenario of loss-v1\. .*Give its class"):
        benchmark_suite([PSACCF("paper")], "loss-v1")


def test_the_report_names_the_arrivals_that_the_slices_follow(tmp_path):
    bursts = {"process": "markov", "levels": (0.5, 3), "mean_slots": (20, 4)}
    mixed = scenario_of({"arrivals": bursts}, {}, horizon=40, name="mixed")
    benchmark_suite([MHPF], [mixed, small(2)], reference="MHPF", seeds=3).save(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (page.count(">markov, poisson<"), page.count(">poisson<")) == (1, 1)


def test_names_stay_text_and_results_load_again(tmp_path):
    name = "=<script>$\\x$"
    results = benchmark_suite({name: MHPF, "NA": Fluid}, [small(2, name), small(3, "007")], reference="NA", seeds=3)
    results.save(tmp_path)
    loaded = load_suite_results(tmp_path)
    for table in ("episodes", "ratios", "summary", "profile"):
        pd.testing.assert_frame_equal(getattr(loaded, table), getattr(results, table), check_exact=True)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ("<script" in page, page.count("data:image/svg"), "'=<script>" in (tmp_path / "suite.csv").read_text()) == (
        False,
        3,
        True,
    )
    other = benchmark_suite({name: PSACCF, "NA": Fluid}, [small(2, name), small(3, "007")], reference="NA", seeds=3)
    with pytest.raises(InputError, match="different results"):
        other.save(tmp_path)


def test_the_stored_sample_opens_and_plays_again():
    stored = load_suite_results(SAMPLE / "results")
    written = pd.read_csv(SAMPLE / "results/suite.csv")
    pd.testing.assert_frame_equal(stored.summary[list(written)], written, rtol=1e-9)
    assert (len(stored.misfits), len(stored.failures), len(stored.details)) == (1, 3, 2)
    played = benchmark_suite({"fluid": Fluid}, SAMPLE / "scenarios", reward="fair_profit", seeds=3).summary
    assert played["score"][0] == pytest.approx(written.set_index("agent")["score"]["fluid"])
    with pytest.raises(InputError, match="load_suite_results"):
        load_results(SAMPLE / "results")
    with pytest.raises(InputError, match="load_results"):
        load_suite_results(ROOT / "tests/formats/v1/results")


@pytest.mark.parametrize(
    ("file", "edit", "message"),
    [
        ("episodes.csv", lambda text: text[: text.rindex("\n", 0, -1)], "edited"),
        ("episodes.csv", lambda text: text.replace("fluid,two", "fluid,2"), "edited"),
        ("episodes.csv", lambda text: text.replace(",", ";"), "edited"),
        ("episodes.csv", lambda text: text.replace("0.6925", "inf"), "not a finite number"),
        ("episodes.csv", lambda text: text.replace("0.6925", ""), "not a finite number"),
        ("run.json", lambda text: text.replace('"format_version": 1', '"format_version": 99'), "Upgrade"),
    ],
)
def test_edited_results_are_refused(file, edit, message, tmp_path):
    shutil.copytree(SAMPLE / "results", tmp_path, dirs_exist_ok=True)
    (tmp_path / file).write_text(edit((tmp_path / file).read_text(encoding="utf-8")), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        load_suite_results(tmp_path)


def test_plain_bench_shows_the_share_of_the_optimum_where_it_applies(cli, monkeypatch):
    monkeypatch.setattr("baselines.ceilings.STATES_SOLVED_AT_ONCE", 10)
    done = cli("bench --scenario loss --reward profit --agent mhpf --seeds 10")
    share = float(next(line for line in done.out.splitlines() if line.startswith("mhpf")).split()[-3])
    assert share == pytest.approx(100 * 0.42175 / 0.52100, abs=2)
    assert "Solving 35 states" in done.err
    for elsewhere in ("--scenario loss", "--reward profit"):
        assert "optimum" not in cli(f"bench {elsewhere} --agent mhpf --seeds 2 --horizon 20").out
