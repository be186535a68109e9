"""Print the measured tables of docs/background/baselines.md, generalist.md and generalist-method.md.

Usage: python benchmarks/generalist.py [TABLE ...] [OPTIONS], which --help lists.
The table `fair` is FairBidPrice's, and `speed` is both its and the generalists'. The scores of shipped agents and the
ablation's run are kept in FOLDER, so a second call takes far less time.
"""

import argparse
import functools
import itertools
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from scipy.stats import trim_mean

import agents
import baselines
from agents.evolution.widening import derived_network
from baselines.names import HEURISTICS
from slice_env import PRESETS, Scenario, benchmark, generate_scenario, load_scenario, scenario_from_log
from slice_env.common.tables import Table
from slice_env.core.playing import Player
from slice_env.core.simulator import Simulator

FIRST_NETWORK, N_NETWORKS = 53_000, 100  # nothing was trained, selected or designed on these
FIRST_ABLATION_NETWORK = 51_000  # nor any generalist on these
OTHER_KINDS = ["single", "pair", "many", "rare", "lognormal", "uneven", "unused", "units", "fees", "mixed"]
FAMILIES = {
    "varied": ["varied"],
    "varied, joined": ["varied+fees", "varied+loglike"],
    "standard": ["standard"],
    "other kinds": OTHER_KINDS,
    "derived": [],
    "quiet": ["standard", "rare", "loglike", "varied", "rare+loglike"],
}
QUIET_LOAD, LOG_SEEDS = 0.25, 120
RIVALS = {
    "fair_profit": ["fair-bid-price", "fluid", "mhpf", "psaccf-tuned"],
    "profit": ["bid-price", "fluid", "greedy", "reserve"],
}
# Tuning takes seconds for each network, so the tuned heuristics play only where they are often the best.
TUNED, TUNED_ON = ("psaccf-tuned", "reserve"), ("standard", "other kinds")
ON_LOGS = [name for name in HEURISTICS if name not in ("optimal", "random")]
VERSIONS = {"generalist-v2": 2, "generalist": 1}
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
TRACE: dict[str, Any] = {"order": "BE,Burstable,LS,Guaranteed", "demand": "cpu_milli,memory_mib,gpu_milli"}
TRACE |= {"time_unit": "s", "since": 9_900_000, "slot_length": 120, "horizon": 1000, "overload": 2}
FROM_NOTHING = {"algorithm": "es", "version": 2, "reward": "fair_profit", "horizon": 500, "validation_seeds": 2}
ABLATION = {  # whether the score has the gain, and further settings
    "with": {"guided": True, "generations": 0},
    "without": {"guided": False, "generations": 6000, "sigma": 0.07, "learning_rate": 0.012, "keep_last": True},
}


@functools.cache
def networks(family: str, first: int = FIRST_NETWORK) -> list[Scenario]:
    seeds = range(first, first + N_NETWORKS)
    if family == "derived":
        return [derived_network(seed, own_demands=False) for seed in seeds]
    drawn = [generate_scenario(seed, kind=kind) for seed, kind in zip(seeds, itertools.cycle(FAMILIES[family]))]
    return [each.replace(load=QUIET_LOAD / each.offered_load.max()) for each in drawn] if family == "quiet" else drawn


def logs(trace: Path | None) -> dict[str, Scenario]:
    sources = {name: (EXAMPLES / name, options) for name, options in LOGS.items()}
    sources |= {"the public trace": (trace, TRACE)} if trace else {}
    return {
        name + ", own demands" * own: scenario_from_log(path, show=False, own_demands=own, **options)
        for name, (path, options) in sources.items()
        for own in ((False, True) if "demand" in options else (False,))
    }


def late_and_dear() -> Scenario:
    """As in selling seats: nothing is released, and the requests that pay four times as much come last."""
    seats = {"demand": [1], "rate": 0.5, "price": 0, "lifetime": {"distribution": "fixed", "scale": 200}}
    seats |= {"patience": {"distribution": "fixed", "scale": 1}}
    slices = [
        seats | {"name": name, "fee": fee, "arrivals": {"process": "profile", "levels": levels, "slots": 50}}
        for name, fee, levels in (("cheap", 1, [2, 2, 1, 0]), ("dear", 4, [0, 0, 1, 2]))
    ]
    return Scenario.from_dict({"name": "seats", "capacity": [160], "horizon": 200, "slices": slices})


def mean_reward(agent: Any, scenario: Scenario, reward: str, seeds: int) -> float:
    return benchmark({"agent": agent}, scenario, reward=reward, seeds=seeds).summary.reward.item()


def shipped_reward(name: str, scenario_json: str, reward: str, seeds: int) -> float:
    scenario = Scenario.model_validate_json(scenario_json)
    if name in VERSIONS:
        return mean_reward(agents.Generalist(scenario, reward, version=VERSIONS[name]), scenario, reward, seeds)
    return mean_reward(getattr(baselines, HEURISTICS[name].class_name), scenario, reward, seeds)


def percent(ratio: float) -> str:
    return f"{ratio - 1:+.1%}".replace("-", "−")


def geometric_mean(ratios: np.ndarray) -> np.ndarray:
    return np.exp(np.log(np.maximum(ratios, 0.01)).mean(axis=-1))


def interquartile_mean(ratios: np.ndarray) -> np.ndarray:
    return trim_mean(ratios, 0.25, axis=-1)


def with_interval(ratios: np.ndarray, mean: Callable[[np.ndarray], Any] = geometric_mean) -> str:
    resampled = mean(np.random.default_rng(0).choice(ratios, (10_000, len(ratios))))
    low, high = map(percent, np.quantile(resampled, [0.025, 0.975]))
    return f"{percent(mean(ratios))} ({low} to {high})"


def lead(ratios: np.ndarray) -> list[str]:
    return [with_interval(ratios, interquartile_mean), percent(geometric_mean(ratios)), percent(ratios.min())]


class Measurements:
    def __init__(self, folder: Path, jobs: int, seeds: int, trace: Path | None) -> None:
        self._folder, self._jobs, self._seeds, self._trace = folder, jobs, seeds, trace
        self._parallel = joblib.Parallel(jobs, prefer="threads")
        self._shipped_reward = joblib.delayed(joblib.Memory(folder, verbose=0).cache(shipped_reward))

    def rewards(self, scenarios: Sequence[Scenario], reward: str, names: Sequence[str], seeds: int = 0) -> np.ndarray:
        """(agents, scenarios) mean rewards."""
        pairs = itertools.product(names, [scenario.model_dump_json() for scenario in scenarios])
        calls = (self._shipped_reward(name, dump, reward, seeds or self._seeds) for name, dump in pairs)
        return np.reshape(self._parallel(calls), (len(names), -1))

    def fair(self) -> str:
        rows = []
        for family, rival in (("varied", "fluid"), ("standard", "fluid"), ("quiet", "mhpf")):
            own, other = self.rewards(networks(family), "fair_profit", ["fair-bid-price", rival])
            rows.append([family, rival, *lead(own / other)])
        scenarios, others = logs(self._trace), [name for name in ON_LOGS if name != "fair-bid-price"]
        own, *scores = self.rewards(list(scenarios.values()), "fair_profit", ["fair-bid-price", *others], LOG_SEEDS)
        by_log = [[name, percent(ratio)] for name, ratio in zip(scenarios, own / np.max(scores, axis=0), strict=True)]
        table = Table(["networks", "rival", "interquartile mean", "geometric mean", "worst"], rows, 2)
        return f"{table.markdown()}\n\n{Table(['log', 'over the best other heuristic'], by_log).markdown()}"

    def networks(self) -> str:
        rows = []
        for reward, family in itertools.product(RIVALS, FAMILIES):
            rivals = [name for name in RIVALS[reward] if name not in TUNED or family in TUNED_ON]
            second, first, *others = self.rewards(networks(family), reward, [*VERSIONS, *rivals])
            best = np.max(others, axis=0)
            rows.append([reward, family, *lead(second / best), percent(interquartile_mean(first / best))])
        columns = ["reward", "networks", "version 2", "geometric mean", "worst", "version 1"]
        return Table(columns, rows, 2).markdown()

    def logs(self) -> str:
        scenarios = logs(self._trace)
        rows, columns = [[name] for name in scenarios], ["log"]
        for reward in RIVALS:
            scores = self.rewards(list(scenarios.values()), reward, [*VERSIONS, *ON_LOGS], LOG_SEEDS)
            columns += [f"best on {reward}", "version 2", "version 1"]
            for row, (second, first, *others) in zip(rows, scores.T, strict=True):
                row += [ON_LOGS[np.argmax(others)], percent(second / max(others)), percent(first / max(others))]
        return Table(columns, rows).markdown()

    def planning(self) -> str:
        names = ["mhpf", "bid-price", *VERSIONS, "reserve"]
        admitting_all, *others = self.rewards([late_and_dear()], "profit", names, LOG_SEEDS)[:, 0]
        rows = [[name, percent(other / admitting_all)] for name, other in zip(names[1:], others, strict=True)]
        return Table(["agent", "profit over admitting all"], rows).markdown()

    def ablation(self) -> str:
        def score(scenario: Scenario, folder: Path) -> float:
            agent = agents.Generalist(scenario, "fair_profit", folder=folder)
            return mean_reward(agent, scenario, "fair_profit", self._seeds)

        rows, families = [], ["standard", "other kinds", "varied", "derived"]
        for gain, settings in ABLATION.items():
            out, row = self._folder / f"{gain}-the-gain", [gain, f"{settings['generations']:,}"]
            agents.train(out, jobs=self._jobs, **FROM_NOTHING, **settings)
            for scenarios in (networks(family, FIRST_ABLATION_NETWORK) for family in families):
                own = self._parallel(joblib.delayed(score)(scenario, out) for scenario in scenarios)
                row.append(with_interval(own / self.rewards(scenarios, "fair_profit", ["generalist-v2"])[0]))
            rows.append(row)
        return Table(["the gain", "generations", *families], rows, 1).markdown()

    def speed(self) -> str:
        groups = {"presets": [load_scenario(name) for name in PRESETS]}
        groups["generated"] = [scenario for family in FAMILIES for scenario in networks(family)[:30]]
        rows = []
        for name, scenarios in groups.items():
            ratios = np.array([cost_ratios(scenario) for scenario in scenarios]).T
            rows.append([f"{len(scenarios)} {name}", *(f"{np.median(r):.1f} (at most {r.max():.1f})" for r in ratios)])
        return Table(["networks", "fair-bid-price", *VERSIONS], rows).markdown()


def cost_ratios(scenario: Scenario, episodes: int = 2, rounds: int = 5) -> np.ndarray:
    """Each agent's time for whole episodes over PSACCF's, simulator included. They take turns."""
    entrants = [baselines.PSACCF(scenario), baselines.FairBidPrice(scenario)]
    entrants += [agents.Generalist(scenario, "fair_profit", version=version) for version in VERSIONS.values()]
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
    tables = ["fair", "networks", "logs", "planning", "ablation", "speed"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tables", nargs="*", help="all by default")
    parser.add_argument("--seeds", type=int, default=30, help="for each generated network")
    parser.add_argument("--trace", type=Path, help="openb_pod_list_default.csv, to play beside the example logs")
    parser.add_argument("--folder", type=Path, default=Path("runs/generalist"))
    parser.add_argument("--jobs", type=int, default=-1, help="cores to use; all by default")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(tables):
        parser.error(f"choose from {', '.join(tables)}, not {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore")  # the notes on logs and rare slices, which the manual explains
    measurements = Measurements(arguments.folder, arguments.jobs, arguments.seeds, arguments.trace)
    for table in arguments.tables or tables:
        print(f"## {table}\n\n{getattr(measurements, table)()}\n", flush=True)
