"""A suite: the scenarios, and how they are meant to be played."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from slice_env.common.errors import InputError
from slice_env.scenario.files import load_scenario
from slice_env.scenario.model import Scenario

SEEDS = range(30)


@dataclass(frozen=True)
class Suite:
    """What `baselines.load_suite` returns.

    Attributes:
        scenarios: Each has a name of its own.
        reward: The default.
        reference: The name of the agent whose reward the others' is divided by.
        frozen: Whether it is a shipped one, whose scores compare across papers if nothing is changed.
        edited: Whether a shipped one's files are no longer as they were shipped.
    """

    name: str
    scenarios: tuple[Scenario, ...] = field(repr=False)
    reward: str = "paper"
    reference: str = "psaccf-tuned"
    frozen: bool = False
    edited: bool = False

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
        """How a run departs from a frozen suite, so that its score is not that suite's."""
        other_horizon = horizon is not None and any(scenario.horizon != horizon for scenario in self.scenarios)
        departures = {
            "edited files": self.edited,
            f"seeds {seeds[0]} to {seeds[-1]}": seeds != SEEDS,
            f"{horizon} slots": other_horizon,
            f"against {reference}": reference != self.reference,
        }
        return [text for text, departs in departures.items() if departs and self.frozen]


def scenarios_in(folder: Path) -> tuple[Scenario, ...]:
    """Each is named after its file, since files that began as copies of one preset share the name inside."""
    return tuple(load_scenario(path).replace(name=path.stem) for path in scenario_files(folder))


def scenario_files(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if path.suffix.lower() == ".toml" and path.name[0] != ".")
    except OSError as error:
        raise InputError(f"Cannot read the folder {folder}: {error.strerror}. Check the path.") from None
