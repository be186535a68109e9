"""Where requests come from: drawn, replayed from a log, or given by a function.

Every kind answers the same questions. `Scenario.traffic` chooses the kind, and no other code asks which it is.
"""

import bisect
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from slice_env.arrivals.process import Process
from slice_env.common.arrays import Floats, Ints, Mask, Records, record
from slice_env.common.limits import FIT_TOLERANCE, ONGOING
from slice_env.logs.requests import LOGGED
from slice_env.scenario.factors import spread_of
from slice_env.scenario.slices import Slice, mean_lifetimes_of

# Of a logged request, with NaN for what is drawn. Its size is its demand over its slice's, averaged over resources.
LOGGED_TERMS = record(size=float, price=float, fee=float)
_LOG_ODDS = math.log(1e9)  # against more requests fitting at once than `most_at_once` says


@dataclass(frozen=True, eq=False)
class Logged:
    """Requests for the simulator to replay. It draws what they lack."""

    rows: Records  # LOGGED, sorted by slice and then by slot
    bounds: Ints  # (K + 1,) where each slice's rows start, and where the last end
    terms: Records  # LOGGED_TERMS of the same rows, or none
    demand: Floats  # (rows, N) likewise

    @classmethod
    def of(
        cls,
        slices: Sequence[Slice],
        rows: Records,
        bounds: Ints,
        demand: Floats | None = None,
        price: Floats | float | None = None,
        fee: Floats | float | None = None,
    ) -> "Logged":
        """The amounts have NaN where a request has none of its own."""
        n_resources = len(slices[0].demand)
        if demand is None and price is None and fee is None:
            return cls(rows, bounds, np.zeros(0, LOGGED_TERMS), np.zeros((0, n_resources)))
        terms = np.empty(len(rows), LOGGED_TERMS)
        terms["price"], terms["fee"] = (np.nan if each is None else each for each in (price, fee))
        if demand is None:
            terms["size"] = np.nan
            return cls(rows, bounds, terms, np.zeros((len(rows), n_resources)))
        if (missing := np.isnan(demand)).any():
            demand = np.where(missing, np.repeat([s.mean_demand for s in slices], np.diff(bounds), axis=0), demand)
        for mean, first, end in zip((s.mean_demand for s in slices), bounds, bounds[1:], strict=False):
            used = np.flatnonzero(mean)
            terms["size"][first:end] = sum(demand[first:end, n] / mean[n] for n in used) / len(used)
        if missing.any():
            terms["size"][missing.all(axis=1)] = np.nan
        return cls(rows, bounds, terms, demand)

    def first_rows(self, slot: int) -> Ints:
        """(K,): each slice's first request that arrives in this slot or later."""
        if not slot:
            return self.bounds[:-1]
        slots, edges = self.rows["slot"], zip(self.bounds, self.bounds[1:], strict=False)
        return np.array([bisect.bisect_left(slots, slot, first, end) for first, end in edges])


@dataclass(frozen=True)
class Traffic(ABC):
    """The requests of a scenario's episodes. An episode plays one window of them, named by its first slot.

    Unless a kind says otherwise, each seed has requests of its own, so one window serves every episode.
    """

    slices: Sequence[Slice]
    horizon: int
    process: Process  # the scenario's
    load: float

    drawn: ClassVar[bool] = False  # by the simulator, from the slices' rates
    pays_by_size: ClassVar[bool] = True  # a price or fee that is left out grows with a request's own demand
    runs_users_code: ClassVar[bool] = False  # so nothing found for it may be remembered

    @property
    def draws_factors(self) -> bool:
        """Whether requests draw their slices' size, shape and pay."""
        return True

    @property
    def own_terms(self) -> bool:
        """Whether demands, prices or fees are given request by request."""
        return False

    @property
    def differs(self) -> Mask:
        """(K,): whether a slice's requests have demands, prices or fees of their own."""
        return np.array([self.draws_factors and (s.size.varies or s.shape.varies or s.pay.varies) for s in self.slices])

    @property
    def size_spreads(self) -> Floats:
        """(K,): the coefficient of variation of a slice's demands, for the resource where it is largest."""
        return np.array([spread_of(s.size, s.shape) * self.draws_factors for s in self.slices])

    def most_at_once(self, k: int, capacity: Floats) -> float:
        """How many requests of slice k fit the empty network, if they happen to be small."""
        slice_ = self.slices[k]
        by_mean = (1 + FIT_TOLERANCE) / (slice_.mean_demand / capacity).max()
        spread = spread_of(slice_.size, slice_.shape) * self.draws_factors
        if not spread:
            return float(by_mean)
        least = math.prod(factor.bounds[0] / factor.mean for factor in (slice_.size, slice_.shape))
        return float(min(most_by_chance(by_mean, spread), by_mean * (1 + FIT_TOLERANCE) / least if least else math.inf))

    def process_of(self, slice_: Slice) -> Process:
        """The process that a slice's arrivals follow."""
        return self.process

    def kind_of(self, slice_: Slice) -> str:
        """A word for a slice's arrivals."""
        return str(dict(self.process_of(slice_))["process"])

    def check_keys(self, n_resources: int) -> None:  # noqa: B027
        """Raise ValueError if the scenario's keys do not suit this kind. It reads no file and calls no function."""

    def check_forks(self) -> None:  # noqa: B027
        """Refuse if no other future can be drawn for an episode."""

    def check_held_out(self) -> None:  # noqa: B027
        """Refuse if training or tuning would meet the requests of the evaluation."""

    @property
    @abstractmethod
    def rates(self) -> Floats:
        """(K,): mean arrivals a slot."""

    @property
    def work(self) -> Floats:
        """(K,): units of work that arrive in a slot."""
        return self.rates * mean_lifetimes_of(self.slices)

    def work_in(self, windows: Sequence[int]) -> Floats:
        """(K,): the most work a slot that could be done, averaged over these evaluation windows."""
        return self.work

    def rates_in(self, windows: Sequence[int]) -> Floats:
        """(K,): arrivals a slot, averaged over these evaluation windows."""
        return self.rates

    def windows(self, span: str) -> range:
        """The windows of the "train" or the "evaluation" span. A span with none is refused."""
        return range(1)

    def samples(self, windows: Ints) -> Ints | None:
        """For episodes on these windows, which count as one sample. None if each seed is a sample of its own."""
        return None

    @property
    def logged(self) -> Logged:
        """The requests that are known before any episode."""
        return Logged.of(self.slices, np.zeros(0, LOGGED), np.zeros(len(self.slices) + 1, np.int64))

    def episode(self, key: int, load: float) -> Logged | None:
        """The requests among which an episode's window lies, or None if the simulator draws them."""
        return None

    @property
    def identity(self) -> dict[str, str]:
        """What tells this traffic from another under the same scenario file."""
        return {}

    def notes(self) -> list[str]:
        """What a description of the scenario should add."""
        return []

    def keys_to_save(self, path: Path) -> dict[str, Any]:
        """Write whatever a scenario file at `path` needs beside it. Returns the keys that the file has otherwise."""
        return {}


def most_by_chance(by_mean: float, spread: float) -> float:
    """A sum of n demands stays below n − t means with a chance of at most exp(−t² / (2n (1 + spread²)))."""
    odds = _LOG_ODDS * (1 + spread**2) / 2
    return min((math.sqrt(odds) + math.sqrt(odds + by_mean)) ** 2, ONGOING)


@dataclass(frozen=True)
class DrawnTraffic(Traffic):
    drawn = True

    def process_of(self, slice_: Slice) -> Process:
        return slice_.arrivals or self.process

    def check_keys(self, n_resources: int) -> None:
        for number, slice_ in enumerate(self.slices, 1):
            if slice_.rate is None:
                raise ValueError(
                    f"slices[{number}] ({slice_.name!r}): rate is required; add its arrivals a slot at load 1, or take "
                    "the requests from a function with --requests (in Python, requests=)"
                )

    @property
    def rates(self) -> Floats:
        levels = [self.process_of(s).mean(self.horizon) for s in self.slices]
        return np.array([s.rate or 0 for s in self.slices]) * self.load * np.array(levels)
