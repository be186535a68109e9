"""What `--agent` accepts."""

import ast
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from agents.names import LEARNED
from baselines.names import HEURISTICS
from slice_env.common.errors import InputError, suggest

if TYPE_CHECKING:
    from slice_env.scenario.model import Scenario

AGENT_NAMES = (*HEURISTICS, *LEARNED)
_FILE = re.compile(r"(.+?\.py)(?::(.*))?")
_NAMED = re.compile(r"([^=:/\\]+)=(.*)", re.DOTALL)
_COMMA = re.compile(r",(?![^\[(]*[\])])")  # but none within an option's brackets


def name_of(text: str) -> str:
    """The NAME of `NAME=run,run`. Any other agent is named as it was typed, and so is a path such as lr=0.1."""
    named, file = _NAMED.fullmatch(text), _FILE.fullmatch(text)
    return named[1] if named and not _is_folder(text) and not (file and os.path.isfile(file[1])) else text  # noqa: PTH113


def named_as_typed(texts: list[str]) -> dict[str, str]:
    named: dict[str, str] = {}
    for text in texts:
        if (other := named.setdefault(name_of(text), text)) != text:
            raise InputError(
                f"--agent {other} and --agent {text} have the same name. Rename one, or pool their runs with commas, "
                "like --agent mine=runs/a,runs/b."
            )
    return named


def parse_agent(text: str, scenario: "Scenario", reward: Any) -> Any:
    """One agent, or with `NAME=` in front its training runs, between commas."""
    from slice_env.benchmarking.adapters.runs import Runs

    if (name := name_of(text)) == text:
        return _parse_one(text, scenario, reward)
    typed = text.removeprefix(f"{name}=")
    runs = [typed] if _is_folder(typed) else [run.strip() for run in _COMMA.split(typed)]
    if not all(runs):
        raise InputError(f"--agent {text} has an empty run. Write it like --agent {name}=runs/a,runs/b.")
    return Runs(tuple(_parse_one(run, scenario, reward) for run in runs), typed)


def _is_folder(text: str) -> bool:
    # Unlike Path.is_dir, it does not raise if a long list of runs is too long for a file's name.
    return os.path.isdir(os.path.expanduser(text))  # noqa: PTH111, PTH112


def _parse_one(text: str, scenario: "Scenario", reward: Any) -> Any:
    """A name with `:key=value` options, `file.py:Class` with the same, or a folder that `train` wrote."""
    import agents
    import baselines
    from slice_env.benchmarking.adapters.building import Configured
    from slice_env.benchmarking.adapters.files import AgentFile

    name, *options = text.split(":")
    if name.lower() in HEURISTICS:
        return Configured(getattr(baselines, HEURISTICS[name.lower()].class_name), _options(options, text))
    if name.lower() in LEARNED and all(option.startswith("reward=") for option in options):
        return LEARNED[name.lower()](scenario, _options(options, text).get("reward", reward))
    if _is_folder(text):
        return agents.load_agent(scenario, folder=Path(text).expanduser())
    if found := _FILE.fullmatch(text):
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
        raise InputError(f"The shipped agent takes no options but its reward. Write --agent {name}:reward=profit.")
    if "," in text and all(map(_is_folder, text.split(","))):
        raise InputError(f"To pool training runs, give them a name: --agent mine={text}")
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
