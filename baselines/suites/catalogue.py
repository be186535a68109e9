"""Suites, and the shipped ones by name. A shipped one never changes once released: a change gets a new name."""

import hashlib
import json
import os
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from slice_env.common.errors import InputError, suggest
from slice_env.scenario.files import ScenarioLike, load_scenario
from slice_env.scenario.model import Scenario

SEEDS = range(30)
FOLDER = Path(__file__).parent


class Shipped(NamedTuple):
    reward: str  # the default
    reference: str
    digest: str  # of its scenarios


SHIPPED = {
    "networks-v1": Shipped("fair_profit", "psaccf-tuned", "3881e3a63b027b13"),
    "requests-v1": Shipped("fair_profit", "psaccf-tuned", "782f92b6ff1ad2a8"),
    "paper-v1": Shipped("paper", "psaccf-tuned", "dde2f8295494c905"),
    "loss-v1": Shipped("profit", "optimal", "8332e80cd31042c0"),
}
_PAPER_LOADS = (5, 7, 9, 11, 13, 15)
_PAPER_NETWORK_PRESETS = ("paper-no-balk", "light", "diurnal", "bursty")


@dataclass(frozen=True)
class Suite:
    """What `baselines.load_suite` returns.

    Attributes:
        scenarios: Each has a name of its own.
        reward: The default.
        reference: The name of the agent whose reward the others' is divided by.
    """

    name: str
    scenarios: tuple[Scenario, ...] = field(repr=False)
    reward: str = "paper"
    reference: str = "psaccf-tuned"

    def __post_init__(self) -> None:
        if not self.scenarios:
            raise InputError("A suite needs at least one scenario. Give a list that is not empty.")
        # Results and saved jobs know a scenario by its name.
        name, count = Counter(scenario.name for scenario in self.scenarios).most_common(1)[0]
        if count > 1:
            raise InputError(
                f"{count} scenarios of the suite are named {name!r}. Rename their files, or in Python give each a "
                "name of its own with scenario.replace(name=...)."
            )

    def changes(self, seeds: range, horizon: int | None, reference: str) -> list[str]:
        """How a run departs from the shipped suite whose name this one bears, so that its score is not that suite's."""
        if self.name not in SHIPPED:
            return []
        other_horizon = horizon is not None and any(scenario.horizon != horizon for scenario in self.scenarios)
        kept, shipped = len(self.as_shipped), len(self._shipped_scenarios)
        departures = {
            "edited files": not shipped,
            f"{kept} of its {shipped} scenarios": kept < shipped,
            f"{len(self.scenarios) - kept} other scenario(s)": shipped and kept < len(self.scenarios),
            f"seeds {seeds[0]} to {seeds[-1]}": seeds != SEEDS,
            f"{horizon} slots": other_horizon,
            f"against {reference}": reference != SHIPPED[self.name].reference,
        }
        return [text for text, departs in departures.items() if departs]

    @cached_property
    def as_shipped(self) -> set[str]:
        """The names of the scenarios that are as they were shipped. Only their content can tell: a copy may be cut."""
        digests = {digest_of([scenario]) for scenario in self._shipped_scenarios}
        return {scenario.name for scenario in self.scenarios if digest_of([scenario]) in digests}

    @cached_property
    def _shipped_scenarios(self) -> Sequence[Scenario]:
        """None at all if no shipped suite has this name, or if its files were edited."""
        if self.name not in SHIPPED:
            return ()
        if digest_of(self.scenarios) == SHIPPED[self.name].digest:
            return self.scenarios
        installed = _shipped(self.name).scenarios
        return installed if digest_of(installed) == SHIPPED[self.name].digest else ()


SuiteLike = str | os.PathLike[str] | Sequence[ScenarioLike] | Suite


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
    return Suite(name, scenarios, SHIPPED[name].reward, SHIPPED[name].reference)


def digest_of(scenarios: Sequence[Scenario]) -> str:
    """Without defaults, so that a key added by a later release does not change it."""
    fields = [each.model_dump(mode="json", exclude_defaults=True, exclude={"description"}) for each in scenarios]
    return hashlib.sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()[:16]


def scenarios_in(folder: Path) -> tuple[Scenario, ...]:
    """Each is named after its file, since files that began as copies of one preset share the name inside."""
    return tuple(load_scenario(path).replace(name=path.stem) for path in scenario_files(folder))


def scenario_files(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if path.suffix.lower() == ".toml" and path.name[0] != ".")
    except OSError as error:
        raise InputError(f"Cannot read the folder {folder}: {error.strerror}. Check the path.") from None
