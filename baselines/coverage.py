"""What each solver allows for. It refuses all else, so that a new key is never ignored in silence."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from pydantic import BaseModel

from slice_env.arrivals.process import Process
from slice_env.common.errors import InputError
from slice_env.common.functions import name_of
from slice_env.scenario.model import Scenario

# Every solver allows for these, or refuses their values with a reason of its own.
NETWORK = frozenset(
    {
        *("version", "name", "description", "load", "horizon", "capacity", "resources", "gap_weights"),
        *("penalty_ratio", "window", "arrivals", "slices", "elastic", "demand", "rate", "lifetime", "patience"),
        *("balking", "price", "fee", "size", "shape", "pay", "announced", "scale", "sigma", "low", "high", "values"),
        *("weights", "exponential", "fixed", "lognormal", "uniform", "choice", "poisson"),
    }
)
# A solver that reads only the mean and the peak of the arrivals allows for these as well.
PROCESSES = frozenset({"sine", "markov", "profile", "log"})


class Coverage(NamedTuple):
    solver: str
    words: frozenset[str]  # keys, and the names of processes and distributions

    def check(self, scenario: Scenario) -> None:
        for word, where in _words_in(scenario, ""):
            if word == "requests":
                raise InputError(
                    f"{self.solver} needs known rates, but the requests of {scenario.name!r} come from the function "
                    f"{name_of(scenario.requests)}. State them by the slices' rates, or compare with a heuristic."
                )
            if word not in self.words:
                raise InputError(
                    f"{self.solver} does not allow for {word}, which {scenario.name!r} has{where}. Leave it out, or "
                    "compare with a heuristic."
                )


def _words_in(part: Any, where: str) -> Iterator[tuple[str, str]]:
    """The keys that are not at their defaults."""
    if isinstance(part, tuple):
        for each in (each for each in part if isinstance(each, BaseModel)):
            yield from _words_in(each, f" in slice {dict(each).get('name')!r}")
    elif isinstance(part, Process):  # its own keys show in its mean and its peak
        yield dict(part)["process"], where
    elif isinstance(part, BaseModel):
        for key, field in type(part).model_fields.items():
            if (value := getattr(part, key)) != field.default:
                yield value if key == "distribution" else key, where
                yield from _words_in(value, where)
