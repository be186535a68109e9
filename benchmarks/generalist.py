"""Print the tables of docs/generalist.md.

Usage: python benchmarks/generalist.py [networks] [presets] [ablation] [speed] [--folder FOLDER] [--jobs N]
The heuristics' scores and the ablation's runs are kept in FOLDER, so a second call takes far less time.
"""

import argparse
import itertools
import time
from pathlib import Path
from typing import Any

import joblib
import numpy as np

import agents
import baselines
from slice_env import Scenario, benchmark, generate_scenario, load_scenario
from slice_env.common.tables import Table
from slice_env.core.playing import Player
from slice_env.core.simulator import Simulator
from slice_env.scenario.files import PRESETS

FIRST_NETWORK, N_NETWORKS = 50_000, 100  # nothing was trained, selected or designed on these
OTHER_KINDS = ["single", "pair", "many", "rare", "lognormal", "uneven", "unused", "units", "fees", "mixed"]
FAMILIES = {"standard": ["standard"], "other kinds": OTHER_KINDS}
REWARDS = ("fair_profit", "profit")
HEURISTICS = {
    "psaccf-tuned": baselines.TunedPSACCF,
    "fluid": baselines.Fluid,
    "greedy": baselines.Greedy,
    "mhpf": baselines.MHPF,
}
ABLATION = [*itertools.product(["fair_profit"], (True, False), (0, 300)), ("profit", True, 0)]


def networks(family: str) -> list[Scenario]:
    seeds = range(FIRST_NETWORK, FIRST_NETWORK + N_NETWORKS)
    return [generate_scenario(seed, kind=kind) for seed, kind in zip(seeds, itertools.cycle(FAMILIES[family]))]


def mean_rewards(entrants: dict[str, Any], scenario: Scenario, reward: str) -> np.ndarray:
    return benchmark(entrants, scenario, reward=reward).summary.set_index("agent").reward[list(entrants)].to_numpy()


def heuristic_rewards(scenario_json: str, reward: str) -> np.ndarray:
    return mean_rewards(HEURISTICS, Scenario.model_validate_json(scenario_json), reward)


def percent(ratio: float) -> str:
    return f"{ratio - 1:+.1%}".replace("-", "−")


def geometric_mean(ratios: np.ndarray) -> np.ndarray:
    return np.exp(np.log(np.maximum(ratios, 0.01)).mean(axis=-1))


class Measurements:
    def __init__(self, folder: Path, jobs: int) -> None:
        self._folder, self._jobs = folder, jobs
        self._parallel = joblib.Parallel(jobs, prefer="threads")
        self._heuristic_rewards = joblib.Memory(folder, verbose=0).cache(heuristic_rewards)

    def heuristics(self, family: str, reward: str) -> np.ndarray:
        """(networks, heuristics) mean rewards."""
        call = joblib.delayed(self._heuristic_rewards)
        return np.array(self._parallel(call(scenario.model_dump_json(), reward) for scenario in networks(family)))

    def generalist(self, family: str, reward: str, folder: Path | None = None) -> np.ndarray:
        def score(scenario: Scenario) -> float:
            return mean_rewards({"generalist": agents.Generalist(scenario, reward, folder=folder)}, scenario, reward)[0]

        return np.array(self._parallel(map(joblib.delayed(score), networks(family))))

    def networks(self) -> str:
        rows, by_kind = [], [[kind] for kind in OTHER_KINDS]
        for family, reward in itertools.product(FAMILIES, REWARDS):
            own, heuristics = self.generalist(family, reward), self.heuristics(family, reward)
            ratios = own / heuristics.max(axis=1)
            resampled = geometric_mean(np.random.default_rng(0).choice(ratios, (10_000, len(ratios))))
            low, high = map(percent, np.quantile(resampled, [0.025, 0.975]))
            lead = f"{percent(geometric_mean(ratios))} ({low} to {high})"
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
                entrants = {"generalist": agents.Generalist, "fluid": baselines.Fluid}
                own, fluid = mean_rewards(entrants, load_scenario(name), reward)
                row.append(f"{own / fluid - 1:+.2%}".replace("-", "−"))
            rows.append(row)
        return Table(["preset", *rewards], rows).markdown()

    def ablation(self) -> str:
        rows = []
        for reward, guided, generations in ABLATION:
            out = self._folder / f"{reward}-{'guided' if guided else 'unguided'}-{generations}"
            settings = {"reward": reward, "guided": guided, "generations": generations, "validation_seeds": 2}
            agents.train(out, algorithm="es", horizon=500, jobs=self._jobs, **settings)
            row = [reward, "with" if guided else "without", str(generations)]
            for family in FAMILIES:
                ratios = self.generalist(family, reward, out) / self.heuristics(family, reward).max(axis=1)
                row += [percent(geometric_mean(ratios)), percent(ratios.min())]
            rows.append(row)
        columns = [column for family in FAMILIES for column in (family, "worst")]
        return Table(["reward", "the gain", "generations", *columns], rows, 2).markdown()

    def speed(self) -> str:
        groups = {name: [load_scenario(name)] for name in ("paper", "edge", "metro")}
        groups |= {f"{family}, 30 networks": networks(family)[:30] for family in FAMILIES}
        rewards, rows = (*REWARDS, "paper"), []
        for name, scenarios in groups.items():
            ratios = np.array([cost_ratios(scenario, rewards) for scenario in scenarios]).T
            spread = len(scenarios) > 1
            rows.append([name, *(f"{np.median(r):.1f}" + f" (at most {r.max():.1f})" * spread for r in ratios)])
        return Table(["scenario", *rewards], rows).markdown()


def cost_ratios(scenario: Scenario, rewards: tuple[str, ...], episodes: int = 8, rounds: int = 5) -> np.ndarray:
    """The generalist's time for whole episodes over PSACCF's, simulator included. They take turns."""
    simulator = Simulator(scenario, episodes)
    entrants = [baselines.PSACCF(scenario), *(agents.Generalist(scenario, reward) for reward in rewards)]
    players = [Player(simulator, agent.known_network, agent.compiled_policy(episodes)) for agent in entrants]
    seconds = np.empty((rounds, len(players)))
    for turn, (i, player) in itertools.product(range(rounds), enumerate(players)):
        simulator.reset(np.ones(episodes, bool), np.arange(episodes), scenario.load, 0)
        started = time.process_time()
        player.play(scenario.horizon)
        seconds[turn, i] = time.process_time() - started
    return np.median(seconds[:, 1:] / seconds[:, :1], axis=0)


if __name__ == "__main__":
    tables = ["networks", "presets", "ablation", "speed"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tables", nargs="*", help="all by default")
    parser.add_argument("--folder", type=Path, default=Path("runs/generalist"))
    parser.add_argument("--jobs", type=int, default=-1, help="cores to use; all by default")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(tables):
        parser.error(f"choose from {', '.join(tables)}, not {', '.join(sorted(unknown))}")
    measurements = Measurements(arguments.folder, arguments.jobs)
    for table in arguments.tables or tables:
        print(f"## {table}\n\n{getattr(measurements, table)()}\n", flush=True)
