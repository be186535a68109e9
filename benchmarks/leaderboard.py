"""Write docs/leaderboard.md, after training the agents that it lacks. For the options, give --help."""

import argparse
import functools
from pathlib import Path
from typing import Any

import agents
import baselines
from baselines.suites.tuned import with_stored_settings
from slice_env import PRESETS, Results, Scenario, SuiteResults, benchmark, load_scenario
from slice_env.benchmarking.statistics.intervals import estimate, percent_gain
from slice_env.common.figures import image_of, panels
from slice_env.common.files import write_atomically
from slice_env.common.tables import Table, plus_minus

ROOT = Path(__file__).parents[1]
PAGE, FIGURE = ROOT / "docs" / "leaderboard.md", ROOT / "docs" / "images" / "leaderboard.png"
HEURISTICS = {
    "fluid": baselines.Fluid,
    "psaccf-tuned": baselines.TunedPSACCF,
    "psaccf": baselines.PSACCF,
    "reserve": baselines.Reserve,
    "bid-price": baselines.BidPrice,
    "fair-bid-price": baselines.FairBidPrice,
    "mhpf": baselines.MHPF,
    "ahpf": baselines.AHPF,
    "greedy": baselines.Greedy,
    "random": baselines.Random,
    "optimal": baselines.Optimal,
}
# Trained on generated networks with default settings, once for each reward and training seed.
POOLED = {"ppo-request": {"algorithm": "ppo", "env": "request"}, "dqn-generated": {"algorithm": "dqn"}}
NETWORK_REWARDS, TRAINING_SEEDS = ("fair_profit", "profit"), range(5)
GENERALISTS = ["generalist-v2", "generalist"]
ON_NETWORKS = [
    *GENERALISTS,
    *POOLED,
    "fair-bid-price",
    "fluid",
    "psaccf-tuned",
    "psaccf",
    "reserve",
    "bid-price",
    "mhpf",
    "ahpf",
    "greedy",
    "random",
]
LEADS_SHOWN = [*GENERALISTS, "ppo", "fair-bid-price", "fluid", "psaccf"]
ON_PAPER = [*LEADS_SHOWN, "psaccf-tuned", "bid-price", "mhpf", "ahpf", "greedy", "random"]
ON_LOSS = ["optimal", "dqn", *GENERALISTS, "reserve", "bid-price", "psaccf-tuned", "fluid", "mhpf"]
INTRODUCTION = """# Leaderboard

![Each agent's interquartile mean on the two suites of generated networks, for two rewards](images/leaderboard.png)

`python benchmarks/leaderboard.py` wrote this page. Every figure is on seeds 0 to 29, which no agent was trained, tuned
or selected on. On each scenario of a suite, an agent's reward is divided by the reference's. The
[IQM](guides/suites.md#the-score) is the mean of the middle half of those ratios, and the score is their geometric mean.
"First" names the agent with the best IQM, and each that a paired 95% interval cannot tell from it.

`psaccf-tuned` and `reserve` are tuned anew for each scenario and reward, so they know the load. The other
[heuristics](background/baselines.md), the generalists and the
[shipped `ppo`](background/training.md#the-shipped-ppo-agents) do not. `bid-price` always plays for `profit`, and
`fair-bid-price` for `fair_profit`.
"""
NETWORKS = """
## networks-v1

Forty generated networks, against `psaccf-tuned`. No agent's weights or form were chosen on them.

`ppo-request` is five runs of `slice-env train --algorithm ppo --env request --scenario generated` for each reward, with
seeds 0 to 4 and default settings. Its interval resamples the runs as well as the seeds.
"""
POOLED_DQN = """`dqn-generated` is likewise five runs of `--algorithm dqn --scenario generated`. DQN
[does not learn fairness](background/training.md#dqn).
"""
REQUESTS = """
## requests-v1

Thirty generated networks whose requests differ, against `psaccf-tuned`. No agent's weights or form were chosen on them.
`bid-price`, `fair-bid-price` and `generalist-v2` pick among the waiting requests. The other heuristics and the first
generalist serve each queue from its head. `ppo-request` and `dqn-generated` are the same runs as above. They answer
each request by its own demand and pay, though they were trained only on requests that are alike.
"""
PAPER = """
## paper-v1

The paper's network, at its six loads and with four other kinds of traffic, against `psaccf-tuned`. `ppo` was trained on
nine of these scenarios, and they were consulted in designing `fluid` and the generalists, which never trained on them.
So these scores say nothing of other networks.
"""
LOSS = """
## loss-v1

Ten loss systems, on profit against `optimal`, so that a score is a share of the exact optimum. `dqn` is one agent for
each system, from one run of `slice-env train --algorithm dqn --scenario FILE`.
"""
ON_PRESETS = """
## The presets

The tables give the mean reward a slot of `psaccf-tuned`, and each other agent's paired lead over it in percent, with
95% intervals. "First" is among all the agents of `paper-v1`. `ppo` plays the presets that have the paper's network.
"""


class Board:
    def __init__(self, runs: Path, without: list[str], jobs: int) -> None:
        self._runs, self._without, self._jobs = runs, without, jobs
        self.on_generated: dict[str, SuiteResults] = {}  # by title, for the figure

    def page(self) -> str:
        options = "".join(f" --without {name}" for name in self._without)
        parts = [INTRODUCTION.replace("leaderboard.py", f"leaderboard.py{options}")]
        networks = NETWORKS + POOLED_DQN * ("dqn-generated" not in self._without)
        for suite, text in (("networks-v1", networks), ("requests-v1", REQUESTS)):
            parts += [text, *(self._suite(suite, reward, ON_NETWORKS) for reward in NETWORK_REWARDS)]
        parts += [PAPER, *(self._suite("paper-v1", reward, ON_PAPER) for reward in ("paper", "fair_profit"))]
        parts += [
            LOSS,
            "\n",
            score_table(self._play("loss-v1", "profit", ON_LOSS)),
            ON_PRESETS,
            *map(self._presets, ("paper", "fair_profit")),
        ]
        return "".join(parts)

    def train_missing(self) -> None:
        for scenario in baselines.load_suite("loss-v1").scenarios if "dqn" not in self._without else ():
            train_once(self._runs / "dqn" / scenario.name, scenario, algorithm="dqn")
        for name in (name for name in POOLED if name not in self._without):
            for reward in NETWORK_REWARDS:
                for seed, folder in zip(TRAINING_SEEDS, self._folders(name, reward), strict=True):
                    train_once(folder, "generated", **POOLED[name], reward=reward, seed=seed)

    def _folders(self, name: str, reward: str) -> list[Path]:
        return [self._runs / name / f"{reward}-{seed}" for seed in TRAINING_SEEDS]

    def _agents(self, names: list[str], reward: str) -> dict[str, Any]:
        learned: dict[str, Any] = {
            "ppo": agents.load_agent,
            "dqn": lambda scenario: agents.load_agent(scenario, folder=self._runs / "dqn" / scenario.name),
        }
        for name in POOLED:
            learned[name] = [functools.partial(agents.load_agent, folder=run) for run in self._folders(name, reward)]
        if "generalist" not in self._without:
            learned["generalist"] = agents.Generalist
        learned["generalist-v2"] = functools.partial(agents.Generalist, version=2)
        return {name: (HEURISTICS | learned)[name] for name in names if name not in self._without}

    def _play(self, suite: str, reward: str, names: list[str]) -> SuiteResults:
        print(f"Playing {suite} for {reward}", flush=True)
        results = baselines.benchmark_suite(self._agents(names, reward), suite, reward=reward, jobs=self._jobs)
        if results.modifications or results.summary["unfinished"].any():
            raise SystemExit("\n".join(["The page is left as it was.", *results.warnings()]))
        return results

    def _suite(self, suite: str, reward: str, names: list[str]) -> str:
        results = self._play(suite, reward, names)
        if names is ON_NETWORKS:
            self.on_generated[f"{suite}, {reward}"] = results
        return f"\nOn `{reward}`:\n\n{score_table(results)}"

    def _presets(self, reward: str) -> str:
        print(f"Playing the presets for {reward}", flush=True)
        suite, named = baselines.load_suite("paper-v1"), self._agents(ON_PAPER, reward)
        in_suite = {"paper", *(scenario.name for scenario in suite.scenarios)}
        played = []
        for scenario in (*suite.scenarios, *(load_scenario(name) for name in PRESETS if name not in in_suite)):
            own = {
                name: with_stored_settings(agent, suite, scenario.name, reward)
                for name, agent in named.items()
                if name != "ppo" or scenario.name in in_suite
            }
            played.append(benchmark(own, scenario, reward=reward, jobs=self._jobs))
        leading = [name for name in LEADS_SHOWN if name in named]
        columns = ["scenario", "first", "tuned ε, φ", "psaccf-tuned", *leading]
        leads = Table(columns, [leads_row(results, leading) for results in played], 3)
        return f"\n### The `{reward}` reward\n\n{leads.markdown()}\n{lead_over_the_loads(played)}\n"


def train_once(folder: Path, scenario: Any, **settings: Any) -> None:
    if not folder.exists():
        print(f"Training {folder}", flush=True)
        # An agent is saved at each checkpoint, so an interrupted run must not pass for a finished one.
        unfinished = folder.with_name(f"{folder.name}.unfinished")
        agents.train(unfinished, scenario, **settings)
        unfinished.rename(folder)


def figure_of(played: dict[str, SuiteResults]) -> bytes:
    figure, grid = panels(len(played), 2, 3.3, 10)
    for axes, (name, results) in zip(grid, played.items(), strict=True):
        rows = results.by_iqm[::-1]
        learned = ["tab:orange" if agent not in HEURISTICS else "tab:blue" for agent in rows["agent"]]
        axes.barh(rows["agent"], rows["iqm"], color=learned)
        axes.hlines(rows["agent"], rows["iqm_low"], rows["iqm_high"], color="black", linewidth=0.8)
        axes.set_yticks(range(len(rows)), rows["agent"])
        axes.grid(False)
        axes.axvline(1, color="gray", linewidth=0.8)
        axes.set_title(name, fontsize=10)
    caption = "interquartile mean, with tuned PSACCF at 1. Learned agents are orange, and heuristics blue"
    figure.supxlabel(caption, fontsize="medium")
    return image_of(figure, "png")


def score_table(results: SuiteResults) -> str:
    leaders = [f"`{name}`" for name in results.leaders("iqm")]
    first = f"{'Tied for first' if len(leaders) > 1 else 'First'}: {', '.join(leaders)}."
    table = results.table()
    columns, *rows = ([*row[:4], *row[5:]] for row in (table.columns, *table.rows))  # without the score's interval
    warnings = [text for text in results.warnings() if " played for the " not in text]  # the introduction says so
    return f"{Table(columns, rows).markdown()}\n{' '.join([first, *warnings])}\n"


def title(scenario: Scenario) -> str:
    return scenario.name.replace("paper-load-", "paper, load ")


def rewards_of(results: Results) -> Any:
    return results.episodes.pivot(index="seed", columns="agent", values="reward")


def leads_row(results: Results, names: list[str]) -> list[str]:
    rewards, tuned = rewards_of(results), results.details.set_index("agent").loc["psaccf-tuned"]
    leads = [
        plus_minus(*percent_gain(rewards[name], rewards["psaccf-tuned"]), 2, "+") if name in rewards else "n/a"
        for name in names
    ]
    settings, own = f"{tuned['epsilon']:g}, {tuned['phi']:g}", plus_minus(*estimate(rewards["psaccf-tuned"]), 4)
    return [title(results.scenario), ", ".join(results.leaders()), settings, own, *leads]


def lead_over_the_loads(played: list[Results]) -> str:
    total = sum(rewards_of(results) for results in played if results.scenario.name.startswith("paper-load-"))
    lead = plus_minus(*percent_gain(total["ppo"], total["psaccf"]), 2, "+")
    return f"Averaged over the six loads, `ppo` leads default PSACCF by {lead}%."


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Write docs/leaderboard.md.")
    parser.add_argument(
        "--runs",
        type=Path,
        default=ROOT / "runs",
        metavar="FOLDER",
        help="holds the trained agents, as dqn/SYSTEM and AGENT/REWARD-SEED; those missing are trained",
    )
    learned = ["dqn", *GENERALISTS, *POOLED]
    parser.add_argument("--without", action="append", default=[], choices=learned, help="leave it out")
    parser.add_argument("--jobs", type=int, default=-1, help="cores to use; all by default")
    board = Board(**vars(parser.parse_args()))
    board.train_missing()
    write_atomically(PAGE, board.page())
    write_atomically(FIGURE, figure_of(board.on_generated))
