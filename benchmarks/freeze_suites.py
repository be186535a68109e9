"""Draw the files of the generated suites, and tune the agents that tune themselves on each suite. What exists is kept.

Usage: python benchmarks/freeze_suites.py
"""

import itertools
import json

from baselines.suites import tuned
from baselines.suites.catalogue import FOLDER, load_suite
from baselines.tuning import TUNING_SEEDS, TunedPSACCF, tuning_rewards
from slice_env import generate_scenario
from slice_env.benchmarking.running.sweep import Sweep
from slice_env.common.files import write_atomically
from slice_env.scenario.writing import write_scenario

# The rule of networks-v1 was fixed before any agent played: consecutive seeds, and no network drawn again or left out.
SEED_BEFORE_THE_FIRST = 918_273_000
HARDER_KINDS = ["single", "pair", "many", "rare", "lognormal", "uneven", "unused", "units", "fees", "many+rare"]
KINDS = ["standard"] * 30 + HARDER_KINDS

# So was that of requests-v1: of each kind, the first ten networks from its seed up on which the reference earns enough
# fair_profit on the tuning seeds to divide by. Training and validation draw their networks from 2**41 up.
FIRST_SEEDS = {"varied": 918_274_001, "varied+fees": 918_274_101, "varied+loglike": 918_274_201}
OF_EACH_KIND, LEAST_REWARD = 10, 0.05

_BOTH_AGENTS = {
    "networks-v1": ("fair_profit", "profit"),
    "loss-v1": ("profit",),
    "requests-v1": ("fair_profit", "profit"),
}
REWARDS = {"psaccf-tuned": _BOTH_AGENTS | {"paper-v1": ("paper", "fair_profit", "profit")}, "reserve": _BOTH_AGENTS}


def draw_networks() -> None:
    for number, kind in enumerate(KINDS, 1):
        name = f"net{number:02}-{kind}".removesuffix("-standard").replace("+", "-")
        if not (path := FOLDER / "networks-v1" / f"{name}.toml").exists():
            write_scenario(generate_scenario(SEED_BEFORE_THE_FIRST + number, kind=kind).replace(name=name), path)


def draw_requests() -> None:
    if (folder := FOLDER / "requests-v1").exists():
        return
    kept = []
    for kind, first_seed in FIRST_SEEDS.items():
        seeds, wanted = itertools.count(first_seed), len(kept) + OF_EACH_KIND
        while len(kept) < wanted:
            name, seed = f"req{len(kept) + 1:02}{kind.removeprefix('varied').replace('+', '-')}", next(seeds)
            scenario = generate_scenario(seed, kind=kind).replace(name=name)
            reward = tuning_rewards({name: TunedPSACCF}, scenario, "fair_profit", TUNING_SEEDS, Sweep())[name]
            print(f"{kind} {seed}: the reference earns {reward:.3f}", flush=True)
            if reward >= LEAST_REWARD:
                kept.append(scenario)
    for scenario in kept:
        write_scenario(scenario, folder / f"{scenario.name}.toml")


def tune(agent: str) -> None:
    searching, _ = tuned.SELF_TUNING[agent]
    for suite, rewards in REWARDS[agent].items():
        for reward in rewards:
            stored = json.loads(tuned.FILE.read_text(encoding="utf-8")) if tuned.FILE.exists() else {}
            stored.pop("format_version", None)
            if (key := f"{suite} {reward} {agent}") not in stored:
                stored[key] = {each.name: searching(each, reward).details() for each in load_suite(suite).scenarios}
                write_atomically(tuned.FILE, one_line_a_scenario(stored))


def one_line_a_scenario(stored: dict[str, dict[str, object]]) -> str:
    blocks = [f'  "format_version": {tuned.FORMAT_VERSION}']
    for key, settings in stored.items():
        lines = ",\n".join(f'    "{name}": {json.dumps(options)}' for name, options in settings.items())
        blocks.append(f'  "{key}": {{\n{lines}\n  }}')
    return "{\n" + ",\n".join(blocks) + "\n}\n"


if __name__ == "__main__":
    draw_networks()
    draw_requests()
    for name in tuned.SELF_TUNING:
        tune(name)
