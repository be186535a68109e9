"""Draw the files of networks-v1, and tune the agents that tune themselves on each suite. What exists is kept.

Usage: python benchmarks/freeze_suites.py
"""

import json

from baselines.suites import tuned
from baselines.suites.catalogue import FOLDER, load_suite
from slice_env import generate_scenario
from slice_env.common.files import write_atomically
from slice_env.scenario.writing import write_scenario

# The rule was fixed before any agent played: consecutive seeds, and no network drawn again or left out.
SEED_BEFORE_THE_FIRST = 918_273_000
HARDER_KINDS = ["single", "pair", "many", "rare", "lognormal", "uneven", "unused", "units", "fees", "many+rare"]
KINDS = ["standard"] * 30 + HARDER_KINDS
_BOTH_AGENTS = {"networks-v1": ("fair_profit", "profit"), "loss-v1": ("profit",)}
REWARDS = {"psaccf-tuned": _BOTH_AGENTS | {"paper-v1": ("paper", "fair_profit", "profit")}, "reserve": _BOTH_AGENTS}


def draw_networks() -> None:
    for number, kind in enumerate(KINDS, 1):
        name = f"net{number:02}-{kind}".removesuffix("-standard").replace("+", "-")
        if not (path := FOLDER / "networks-v1" / f"{name}.toml").exists():
            write_scenario(generate_scenario(SEED_BEFORE_THE_FIRST + number, kind=kind).replace(name=name), path)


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
    for name in tuned.SELF_TUNING:
        tune(name)
