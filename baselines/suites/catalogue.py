"""The shipped suites, by name. A suite is never changed once released: a change gets a new name."""

import hashlib
import json
import os
import warnings
from collections.abc import Sequence
from pathlib import Path

from slice_env.benchmarking.suite import Suite, scenario_files, scenarios_in
from slice_env.common.errors import InputError, suggest
from slice_env.scenario.files import ScenarioLike, load_scenario
from slice_env.scenario.model import Scenario

SuiteLike = str | os.PathLike[str] | Sequence[ScenarioLike] | Suite

FOLDER = Path(__file__).parent
# For each: its default reward, its reference, and the digest of its scenarios.
SHIPPED = {
    "networks-v1": ("fair_profit", "psaccf-tuned", "3881e3a63b027b13"),
    "paper-v1": ("paper", "psaccf-tuned", "dde2f8295494c905"),
    "loss-v1": ("profit", "optimal", "8332e80cd31042c0"),
}
_PAPER_LOADS = (5, 7, 9, 11, 13, 15)
_PAPER_NETWORK_PRESETS = ("paper-no-balk", "light", "diurnal", "bursty")


def load_suite(suite: SuiteLike = "networks-v1") -> Suite:
    """A shipped suite by its name, the scenario files in a folder, or a list of scenarios."""
    if isinstance(suite, Suite):
        return suite
    if isinstance(suite, list | tuple):
        return Suite("a list of scenarios", tuple(map(load_scenario, suite)))
    if not isinstance(suite, str | os.PathLike):
        raise InputError(f"suite must be a suite's name, a folder or a list of scenarios, not {type(suite).__name__}.")
    path = Path(suite).expanduser()
    if isinstance(suite, str) and suite in SHIPPED:
        if path.is_dir() and path.resolve() != (FOLDER / suite).resolve() and scenario_files(path):
            warnings.warn(f"{suite} is the shipped suite. For your folder of that name, write ./{suite}", stacklevel=2)
        return _shipped(suite)
    if path.is_file():
        raise InputError(f"{path} is a file, and a suite is a folder of them. Play one scenario with --scenario.")
    if not suite or not path.is_dir():
        raise InputError(f"No suite or folder is named {str(suite)!r}. {suggest(suite, SHIPPED)}")
    if not (scenarios := scenarios_in(path)):
        raise InputError(f"The folder {path} holds no .toml file. Put the suite's scenarios directly in it.")
    return Suite(f"the folder {path.resolve().name}", scenarios)


def _shipped(name: str) -> Suite:
    if name == "paper-v1":
        at_loads = (load_scenario("paper", load=load).replace(name=f"paper-load-{load}") for load in _PAPER_LOADS)
        scenarios = (*at_loads, *map(load_scenario, _PAPER_NETWORK_PRESETS))
    else:
        scenarios = scenarios_in(FOLDER / name)
    reward, reference, digest = SHIPPED[name]
    return Suite(name, scenarios, reward, reference, frozen=True, edited=digest_of(scenarios) != digest)


def digest_of(scenarios: Sequence[Scenario]) -> str:
    """Without defaults, so that a key added by a later release does not change it."""
    fields = [each.model_dump(mode="json", exclude_defaults=True, exclude={"description"}) for each in scenarios]
    return hashlib.sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()[:16]
