import json
from pathlib import Path

import pandas as pd
import pytest

from slice_env import __version__, load_results

SHORT = "--horizon 40 --seeds 3"
MINE = """
class Capped:
    def __init__(self, scenario, most=1):
        self.most = most

    def act(self, obs, info):
        return obs["queue_lengths"].clip(max=self.most)

class Broken:
    def act(self, obs, info):
        return [1 // (7 - info["slot"])] * 4
"""


@pytest.mark.parametrize("command", ["", "bench", "reproduce", "tune", "train", "scenario", "scenario from-log"])
def test_help_shows_an_example(cli, command):
    assert "Example: slice-env" in cli(f"{command} --help").out


def test_the_version(cli):
    assert cli("--version") == (0, f"slice-env {__version__}\n", "")
    assert "--version" in cli("--help").out


def test_the_default_bench(cli):
    done = cli(f"bench {SHORT}")
    assert done.code == 0
    assert {line.split()[0] for line in done.out.splitlines() if "±" in line} == {"psaccf", "mhpf", "ahpf", "ppo"}
    assert "ppo" not in cli(f"bench --scenario metro {SHORT}").out


def test_agents_as_typed_and_the_files(cli):
    Path("mine.py").write_text(MINE)
    agents = [
        "psaccf:epsilon=0.15:phi=0.85",
        "psaccf",
        "mine.py:Capped",
        "mine.py:Capped:most=0",
        "fluid",
        "greedy",
        "random",
    ]
    assert (
        cli(f"bench {SHORT} --load 5,9 --first-seed 2 --out out " + " ".join(f"--agent {a}" for a in agents)).code == 0
    )
    episodes = pd.read_csv("out/episodes.csv")
    assert (episodes.agent.unique().tolist(), set(episodes.load), set(episodes.seed)) == (agents, {5, 9}, {2, 3, 4})
    profit = episodes.groupby("agent").profit.mean()
    assert profit["mine.py:Capped:most=0"] == 0
    assert profit.nunique() == len(agents)
    run = json.loads(Path("out/run.json").read_text())
    assert (run["format_version"], run["settings"]["scenario"]["horizon"]) == (1, 40)
    assert "numba" in run["versions"]


def test_a_failing_agent_exits_1_and_keeps_the_others(cli):
    Path("mine.py").write_text(MINE)
    done = cli(f"bench {SHORT} --agent mine.py:Broken --agent mhpf --out out")
    assert done.code == 1
    assert "seed 0, slot 7: ZeroDivisionError" in done.err
    assert load_results("out").episodes.agent.tolist() == ["mhpf"] * 3
    assert cli(f"bench {SHORT} --agent mine.py:Broken --out alone").code == 1
    assert len(load_results("alone").failures) == 3


def test_a_folder_with_another_run_is_left_alone(cli):
    Path("mine.py").write_text(MINE)
    line = f"bench {SHORT} --agent mine.py:Capped --out out"
    assert cli(line).code == 0
    files = {path: path.read_bytes() for path in Path("out").rglob("*.*")}
    assert "Reused 3" in cli(line).out
    assert "differs in: loads" in cli(f"{line} --load 5").err
    assert "differs in: command" in cli(f"tune {SHORT} --out out").err
    Path("mine.py").write_text(MINE.replace("most=1", "most=2"))
    assert "differs in: agent_contents" in cli(line).err
    assert files == {path: path.read_bytes() for path in Path("out").rglob("*.*")}
    Path("README.md").write_text("mine")
    assert cli("reproduce --out .").code == 2
    assert Path("README.md").read_text() == "mine"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("bench --agent psacf", "Did you mean 'psaccf'"),
        ("bench --agent psaccf:epsilom=1", "Did you mean 'epsilon'"),
        ("bench --agent psaccf:phi=high", "phi must be"),
        ("bench --agent psaccf:0.1", "key=value"),
        ("bench --agent mhpf:x=1", "takes no options"),
        ("bench --agent mine.py", "which class"),
        ("bench --agent mine.py:Caped", "Did you mean 'Capped'"),
        ("bench --agent gone.py:A", "Cannot read gone.py"),
        ("bench --agent bad.py:A", "SyntaxError"),
        ("bench --agent model.zip", "unpickled"),
        ("bench --agent .", "no agent.json"),
        ("bench --agent ppo --scenario metro", "trained for 4 slices and 2 resources"),
        ("bench --agent ppo --reward profit", "No agent ships"),
        ("bench --load 5;9", "list of numbers"),
        ("bench --load nan", "finite"),
        ("bench --load 1e9", "past the limit"),
        ("bench --seeds 1000000000", "seeds must be"),
        ("bench --scenario nope.toml", "No preset or file"),
        ("bench --out mine.py", "Cannot write"),
        ("tune --reward vector", "Unknown reward"),
        ("train --algorithm sarsa", "Unknown algorithm"),
        ("train --algorithm maskable-ppo --action shares", "masks counts"),
        ("train --scenario paper --scenario metro", "separately"),
        ("train --load 9:5", "backwards"),
        ("scenario from-log gone.csv", "Cannot read"),
        ("scenario from-log gone.csv --slot-length 0", "slot_length"),
    ],
)
def test_mistakes_exit_2(cli, line, message):
    Path("mine.py").write_text(MINE)
    Path("bad.py").write_text("class A(")
    done = cli(line)
    assert done.code == 2
    assert message in done.err


def test_tune_prints_an_agent_for_bench(cli):
    done = cli(f"tune {SHORT} --load 5,9 --reward fair_profit --out out")
    tuned, tried = pd.read_csv("out/tuned.csv"), pd.read_csv("out/candidates.csv")
    assert tuned.reward.tolist() == tried.groupby("load").reward.max().tolist()
    assert (tuned.reward >= tuned.default_reward).all()
    assert (
        cli(f"bench {SHORT} --agent", next(word for word in done.out.split() if word.startswith("psaccf:"))).code == 0
    )


@pytest.mark.slow
def test_reproduce(cli, monkeypatch):
    monkeypatch.setattr("baselines.paper.timing._BATCH", 8)  # the times are not checked
    assert cli("reproduce --seeds 6 --out out").code == 0
    percentages, claims = pd.read_csv("out/percentages.csv"), pd.read_csv("out/claims.csv")
    assert len(percentages) == 14
    assert (percentages.ours > 0).all()
    assert claims[claims.claim.str.contains("unstable at load 5|instability is gone|meet")].holds.tolist() == [True] * 3
    assert not claims.holds.all()
    figures = list(Path("out").glob("*.png"))
    assert len(figures) == 11
    assert all(pd.read_csv(figure.with_suffix(".csv")).ci95.max() > 0 for figure in figures)
