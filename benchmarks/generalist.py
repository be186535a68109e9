"""Print the tables of docs/background/generalist.md and generalist-method.md.

Usage: python benchmarks/generalist.py [TABLE ...] [OPTIONS], which --help lists.
The tables `second`, `logs` and `ablation` are version 2's, and `networks` is version 1's. The other agents' scores
and the ablation's run are kept in FOLDER, so a second call takes far less time.
"""

import argparse
import itertools
import time
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

import joblib
import numpy as np

import agents
import baselines
from agents.evolution.widening import derived_network
from slice_env import Scenario, benchmark, generate_scenario, load_scenario, scenario_from_log
from slice_env.common.tables import Table
from slice_env.core.playing import Player
from slice_env.core.simulator import Simulator
from slice_env.scenario.files import PRESETS

FIRST_NETWORK, N_NETWORKS = 51_000, 100  # nothing was trained, selected or designed on these
OTHER_KINDS = ["single", "pair", "many", "rare", "lognormal", "uneven", "unused", "units", "fees", "mixed"]
FAMILIES = {"standard": ["standard"], "other kinds": OTHER_KINDS}
FURTHER_FAMILIES = {"varied, joined": ["varied+fees", "varied+loglike"], "derived": []}  # compared without TUNED
SECOND_FAMILIES = {"varied": ["varied"], **FAMILIES, **FURTHER_FAMILIES}
REWARDS = ("fair_profit", "profit")
HEURISTICS = {
    "psaccf-tuned": baselines.TunedPSACCF,
    "fluid": baselines.Fluid,
    "greedy": baselines.Greedy,
    "mhpf": baselines.MHPF,
}
OTHERS = HEURISTICS | {
    "reserve": baselines.Reserve,
    "psaccf": baselines.PSACCF,
    "bid-price": baselines.BidPrice,
    "ahpf": baselines.AHPF,
}
# Tuning takes seconds for each network, so each tuned heuristic plays only for the reward that it is good at.
TUNED = {"psaccf-tuned": "fair_profit", "reserve": "profit"}
EXAMPLES = Path(__file__).parents[1] / "examples"
LOGS: dict[str, dict[str, Any]] = {  # as the manual reads them
    "jobs.txt": {"order": "normal,high", "demand": "NCPUS"},
    "calls.csv": {
        "slice": "Line",
        "order": "support,sales",
        "duration_unit": "mm:ss",
        "wait": "Queued (s)",
        "abandoned": "Outcome=HANG",
    },
    "requests.csv": {"order": "bronze,silver,gold", "demand": "radio,compute"},
}
FROM_NOTHING = {"algorithm": "es", "version": 2, "reward": "fair_profit", "horizon": 500, "validation_seeds": 2}
ABLATION = {  # whether the score has the gain, and further settings
    "with": {"guided": True, "generations": 0},
    "without": {"guided": False, "generations": 6000, "sigma": 0.07, "learning_rate": 0.012, "keep_last": True},
}


def networks(family: str) -> list[Scenario]:
    seeds = range(FIRST_NETWORK, FIRST_NETWORK + N_NETWORKS)
    if family == "derived":
        return [derived_network(seed, own_demands=False) for seed in seeds]
    return [generate_scenario(seed, kind=kind) for seed, kind in zip(seeds, itertools.cycle(SECOND_FAMILIES[family]))]


def mean_rewards(entrants: dict[str, Any], scenario: Scenario, reward: str, seeds: int = 30) -> np.ndarray:
    summary = benchmark(entrants, scenario, reward=reward, seeds=seeds).summary
    return summary.set_index("agent").reward[list(entrants)].to_numpy()


def other_reward(name: str, scenario_json: str, reward: str, seeds: int) -> float:
    entrant = (OTHERS | {"generalist": agents.Generalist})[name]
    return mean_rewards({name: entrant}, Scenario.model_validate_json(scenario_json), reward, seeds)[0]


def percent(ratio: float) -> str:
    return f"{ratio - 1:+.1%}".replace("-", "−")


def geometric_mean(ratios: np.ndarray) -> np.ndarray:
    return np.exp(np.log(np.maximum(ratios, 0.01)).mean(axis=-1))


def lead_with_interval(ratios: np.ndarray) -> str:
    resampled = geometric_mean(np.random.default_rng(0).choice(ratios, (10_000, len(ratios))))
    low, high = map(percent, np.quantile(resampled, [0.025, 0.975]))
    return f"{percent(geometric_mean(ratios))} ({low} to {high})"


class Measurements:
    def __init__(self, folder: Path, jobs: int, seeds: int, traces: list[Path]) -> None:
        self._folder, self._jobs, self._seeds, self._traces = folder, jobs, seeds, traces
        self._parallel = joblib.Parallel(jobs, prefer="threads")
        self._other_reward = joblib.Memory(folder, verbose=0).cache(other_reward)

    def heuristics(self, family: str, reward: str, names: Collection[str] = tuple(HEURISTICS)) -> np.ndarray:
        """(networks, agents) mean rewards."""
        call, dumps = joblib.delayed(self._other_reward), [scenario.model_dump_json() for scenario in networks(family)]
        return np.reshape(
            self._parallel(call(name, dump, reward, self._seeds) for dump in dumps for name in names), (len(dumps), -1)
        )

    def generalist(self, family: str, reward: str, **which: Any) -> np.ndarray:
        def score(scenario: Scenario) -> float:
            entrants = {"generalist": agents.Generalist(scenario, reward, **which)}
            return mean_rewards(entrants, scenario, reward, self._seeds)[0]

        return np.array(self._parallel(map(joblib.delayed(score), networks(family))))

    def second(self) -> str:
        rows = []
        for family, reward in itertools.product(SECOND_FAMILIES, REWARDS):
            rivals = [name for name in OTHERS if name not in TUNED]
            rivals += [name for name in TUNED if TUNED[name] == reward and family not in FURTHER_FAMILIES]
            others = self.heuristics(family, reward, ["generalist", *rivals])
            own = self.generalist(family, reward, version=2)
            ratios, first = own / others.max(axis=1), lead_with_interval(own / others[:, 0])
            spread = [percent(np.median(ratios)), percent(ratios.min()), str((ratios < 0.97).sum())]
            rows.append([family, reward, lead_with_interval(ratios), *spread, first])
        columns = ["networks", "reward", "over the best", "median", "worst", "below −3%", "over version 1"]
        return Table(columns, rows, 2).markdown()

    def logs(self) -> str:
        warnings.simplefilter("ignore")  # the notes on each log, which the manual explains
        scenarios = {name: scenario_from_log(EXAMPLES / name, show=False, **options) for name, options in LOGS.items()}
        for name in (name for name in LOGS if "demand" in LOGS[name]):
            own = scenario_from_log(EXAMPLES / name, show=False, own_demands=True, **LOGS[name])
            scenarios[f"{name}, own demands"] = own
        scenarios |= {path.stem: load_scenario(path) for path in self._traces}
        rows = []
        for (name, scenario), reward in itertools.product(scenarios.items(), REWARDS):
            entrants = {f"version {v}": agents.Generalist(scenario, reward, version=v) for v in (2, 1)}
            second, first, *others = mean_rewards(entrants | OTHERS, scenario, reward, seeds=120)
            best = max(others)
            rows.append([name, reward, list(OTHERS)[others.index(best)], percent(second / best), percent(first / best)])
        return Table(["log", "reward", "the best heuristic", "version 2", "version 1"], rows, 3).markdown()

    def networks(self) -> str:
        rows, by_kind = [], [[kind] for kind in OTHER_KINDS]
        for family, reward in itertools.product(FAMILIES, REWARDS):
            own, heuristics = self.generalist(family, reward), self.heuristics(family, reward)
            ratios = own / heuristics.max(axis=1)
            lead = lead_with_interval(ratios)
            counts = f"{(ratios > 1.001).sum()}, {(ratios < 0.999).sum()}"
            others = [percent(geometric_mean(own / heuristics[:, i])) for i in range(2)]
            rows.append([family, reward, lead, percent(np.median(ratios)), percent(ratios.min()), counts, *others])
            if family == "other kinds":
                for row, of_kind in zip(by_kind, ratios.reshape(-1, len(OTHER_KINDS)).T, strict=True):
                    row += [percent(geometric_mean(of_kind)), percent(of_kind.min())]
        columns = ["networks", "reward", "over the best heuristic", "median", "worst", "ahead, behind"]
        overall = Table([*columns, "over psaccf-tuned", "over fluid"], rows, 2)
        kinds = Table(["kind", "fair_profit", "worst", "profit", "worst"], by_kind)
        return f"{overall.markdown()}\n\n{kinds.markdown()}"

    def presets(self) -> str:
        rows, rewards = [], (*REWARDS, "paper")
        for name in PRESETS:
            row = [name]
            for reward in rewards:
                entrants = {f"version {v}": agents.Generalist(name, reward, version=v) for v in (1, 2)}
                *own, fluid = mean_rewards(entrants | {"fluid": baselines.Fluid}, load_scenario(name), reward)
                row.append("; ".join(f"{each / fluid - 1:+.2%}".replace("-", "−") for each in own))
            rows.append(row)
        return Table(["preset", *rewards], rows).markdown()

    def ablation(self) -> str:
        rows, families = [], [*FAMILIES, "varied", "derived"]
        shipped = {family: self.generalist(family, "fair_profit", version=2) for family in families}
        for gain, settings in ABLATION.items():
            out = self._folder / f"{gain}-the-gain"
            agents.train(out, jobs=self._jobs, **FROM_NOTHING, **settings)
            ratios = [self.generalist(family, "fair_profit", folder=out) / shipped[family] for family in families]
            rows.append([gain, f"{settings['generations']:,}", *map(lead_with_interval, ratios)])
        return Table(["the gain", "generations", *families], rows, 1).markdown()

    def speed(self) -> str:
        groups = {name: [load_scenario(name)] for name in ("paper", "edge", "metro", "cloud")}
        groups |= {f"{family}, 30 networks": networks(family)[:30] for family in SECOND_FAMILIES}
        columns, rows = [("fair_profit", 1), *((reward, 2) for reward in (*REWARDS, "paper"))], []
        for name, scenarios in groups.items():
            ratios = np.array([cost_ratios(scenario, columns) for scenario in scenarios]).T
            spread = len(scenarios) > 1
            rows.append([name, *(f"{np.median(r):.1f}" + f" (at most {r.max():.1f})" * spread for r in ratios)])
        return Table(["scenario", *(f"{reward}, version {v}" for reward, v in columns)], rows).markdown()


def cost_ratios(scenario: Scenario, columns: list[tuple[str, int]], episodes: int = 2, rounds: int = 3) -> np.ndarray:
    """The generalist's time for whole episodes over PSACCF's, simulator included. They take turns."""
    entrants = [baselines.PSACCF(scenario), *(agents.Generalist(scenario, reward, version=v) for reward, v in columns)]
    simulators = [Simulator(scenario, episodes, choosing=agent.gives_choices) for agent in entrants]
    players = [
        Player(simulator, agent.known_network, agent.compiled_policy(episodes))
        for simulator, agent in zip(simulators, entrants, strict=True)
    ]
    seconds = np.empty((rounds, len(players)))
    for turn, (i, player) in itertools.product(range(rounds), enumerate(players)):
        simulators[i].reset(np.ones(episodes, bool), np.arange(episodes), scenario.load, 0)
        started = time.process_time()
        player.play(scenario.horizon)
        seconds[turn, i] = time.process_time() - started
    return np.median(seconds[:, 1:] / seconds[:, :1], axis=0)


if __name__ == "__main__":
    tables = ["second", "logs", "networks", "presets", "ablation", "speed"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tables", nargs="*", help="all by default")
    parser.add_argument("--seeds", type=int, default=30, help="for each generated network")
    parser.add_argument(
        "--trace", type=Path, action="append", default=[], help="the scenario of a further log, for `logs`"
    )
    parser.add_argument("--folder", type=Path, default=Path("runs/generalist"))
    parser.add_argument("--jobs", type=int, default=-1, help="cores to use; all by default")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(tables):
        parser.error(f"choose from {', '.join(tables)}, not {', '.join(sorted(unknown))}")
    measurements = Measurements(arguments.folder, arguments.jobs, arguments.seeds, arguments.trace)
    for table in arguments.tables or tables:
        print(f"## {table}\n\n{getattr(measurements, table)()}\n", flush=True)
