"""Scenarios as TOML files, and the presets."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from slice_env.common import limits
from slice_env.common.errors import InputError, suggest
from slice_env.common.files import plain_key, read_text
from slice_env.scenario.from_function import RequestFunction
from slice_env.scenario.model import Scenario

ScenarioLike = str | os.PathLike[str] | Scenario | Mapping[str, Any]  # a mapping of its keys is how a spec holds one

_PRESET_FOLDER = Path(__file__).parent / "presets"
# Programs may rely on the places of the released ones.
_FIRST_PRESETS = ("paper", "paper-no-balk", "light", "diurnal", "bursty", "metro", "edge", "loss")
PRESETS = tuple(dict.fromkeys([*_FIRST_PRESETS, *sorted(path.stem for path in _PRESET_FOLDER.glob("*.toml"))]))
_KEYWORDS = ("process", "distribution", "missing_lifetimes", "missing_demands")  # whose values are our words
_LOG_SUFFIXES = (".csv", ".tsv", ".swf", ".jsonl", ".gz", ".zip", ".xlsx", ".parquet")


def load_scenario(
    scenario: ScenarioLike = "paper",
    *,
    load: float | None = None,
    horizon: int | None = None,
    requests: RequestFunction | None = None,
) -> Scenario:
    """Return a preset, a TOML file's scenario or a `Scenario`, with its load and horizon overridden.

    Args:
        scenario: A preset's name, a TOML path or a `Scenario`.
        load: The factor on every slice's arrival rate, in place of the scenario's.
        horizon: An episode's length in slots, in place of the scenario's.
        requests: A function that draws each episode's requests, in place of the scenario's arrivals.
    """
    if isinstance(scenario, Mapping):
        scenario = Scenario.from_dict(scenario)
    elif not isinstance(scenario, Scenario):
        scenario = _read(_locate(scenario), requests)
    given = {"load": load, "horizon": horizon, "requests": requests}
    overrides = {key: value for key, value in given.items() if value is not None}
    return scenario.replace(**overrides) if overrides else scenario.validated()


def _locate(name: object) -> Path:
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"scenario must be a preset's name, a TOML path or a Scenario, not {name!r}.")
    if name in PRESETS:
        return _PRESET_FOLDER / f"{name}.toml"
    path = Path(name).expanduser()
    if not path.exists():
        hint = "Check the path." if path.suffix else suggest(name, PRESETS)
        if str(name).partition(":")[0] == "generated":
            hint = "Only envs and training take a new network each episode. To compare agents on many, use a suite."
        raise InputError(f"No preset or file is named {str(name)!r}. {hint}")
    if path.suffix.lower() in _LOG_SUFFIXES:
        raise InputError(f"{path} looks like a request log. Run `slice-env scenario from-log` on it first.")
    return path


def _read(path: Path, requests: RequestFunction | None) -> Scenario:
    text = read_text(path, limits.SCENARIO_BYTES)
    legacy = InputError(f"{path} is in a legacy code page, so its accented letters are ambiguous. Save it as UTF-8.")
    try:
        fields = _plain(_parsed(text.content), path)
    except tomllib.TOMLDecodeError as error:
        raise legacy if text.guessed else InputError(f"{path}: {_syntax_help(error, text.content)}") from None
    except RecursionError:
        raise InputError(f"{path}: brackets are nested too deeply for a scenario. Check them.") from None
    if text.guessed and not str(fields).isascii():
        raise legacy
    fields.setdefault("name", path.stem)
    if isinstance(version := fields.get("version"), str) and version.isdecimal():  # as any other number may be
        fields["version"] = int(version[:9])
    arrivals = fields.get("arrivals")
    if isinstance(arrivals, dict) and isinstance(arrivals.get("path"), str):
        arrivals["path"] = (path.parent / Path(arrivals["path"]).expanduser()).resolve()
    return Scenario.from_dict({"requests": requests} | fields, str(path))


def _parsed(content: str) -> dict[str, Any]:
    try:
        return tomllib.loads(content)
    except tomllib.TOMLDecodeError:
        # Text copied from a web page or a chat brings no-break spaces and code fences.
        return tomllib.loads(re.sub(r"(?m)^```\w*[ \t]*$", "", re.sub("[\u00a0\u202f]", " ", content)))


def _plain(value: Any, path: Path) -> Any:
    if isinstance(value, list):
        return [_plain(item, path) for item in value]
    if not isinstance(value, dict):
        return value
    table = {}
    for spelling, item in value.items():
        key = plain_key(spelling)
        if key in table:
            raise InputError(f"{path}: {key} is given twice, in two spellings. Keep one.")
        table[key] = plain_key(item) if key in _KEYWORDS and isinstance(item, str) else _plain(item, path)
    return table


def _syntax_help(error: tomllib.TOMLDecodeError, content: str) -> str:
    found = re.search(r"line (\d+)", str(error))
    line = content.split("\n")[int(found[1]) - 1].strip() if found else ""
    if re.search(r"\d,\d|;", line):
        fix = "Write decimals with a point (0.5), and separate a list's numbers with commas."
    elif re.search("[\u201c\u201d\u2018\u2019]", line):
        fix = "Use straight quotes."
    elif re.search(r"=\s*(true|false)", line, re.IGNORECASE):
        fix = "Write true and false in lower case."
    elif line and "=" not in line and not line.startswith("["):
        fix = "Start a title or comment with #."
    else:
        fix = 'Each line is key = value, once for each key, with text in "quotes".'
    return f"not valid TOML: {error}: {line[:80]!r}. {fix}"
