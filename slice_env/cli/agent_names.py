"""What `--agent` accepts."""

import ast
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from agents.names import LEARNED
from baselines.names import HEURISTICS
from slice_env.common.errors import InputError, suggest

if TYPE_CHECKING:
    from slice_env.scenario.model import Scenario

AGENT_NAMES = (*HEURISTICS, *LEARNED)


def parse_agent(text: str, scenario: "Scenario", reward: str) -> Any:
    """A name with `:key=value` options, `file.py:Class` with the same, or a folder that `train` wrote."""
    import agents
    import baselines
    from slice_env.benchmarking.adapters.building import Configured
    from slice_env.benchmarking.adapters.files import AgentFile

    name, *options = text.split(":")
    if name.lower() in HEURISTICS:
        return Configured(getattr(baselines, HEURISTICS[name.lower()].class_name), _options(options, text))
    if text.lower() in LEARNED:
        return LEARNED[text.lower()](scenario, reward)
    if Path(text).is_dir():
        return agents.load_agent(scenario, folder=text)
    if found := re.fullmatch(r"(.+?\.py)(?::(.*))?", text):
        if not found[2]:
            raise InputError(f"Say which class of {found[1]} to run, like --agent {found[1]}:MyAgent")
        name, *options = found[2].split(":")
        return AgentFile(Path(found[1]).expanduser(), name, _options(options, text))
    if text.endswith((".zip", ".pkl", ".pt", ".pth")):
        raise InputError(
            f"{text} would have to be unpickled, which can run code. If you trust it, load it in Python and hand "
            "the model to slice_env.benchmark."
        )
    if name.lower() in LEARNED:
        raise InputError(f"The shipped agent takes no options. Write --agent {name}.")
    hint = suggest(name, AGENT_NAMES)
    raise InputError(f"Unknown agent {text!r}. {hint} Your own is file.py:Class, or a folder that `train` wrote.")


def _options(parts: list[str], text: str) -> dict[str, Any]:
    options = {}
    for part in parts:
        key, equals, value = part.partition("=")
        if not equals or key in options:
            raise InputError(f"In --agent {text}, write each option once as key=value, like psaccf:epsilon=0.15.")
        try:
            options[key] = ast.literal_eval(value)
        except (ValueError, SyntaxError):
            options[key] = value
    return options
