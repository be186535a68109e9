"""The scenario: a network, its slices and their traffic."""

import math
import unicodedata
from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, ValidationError, model_validator

from slice_env import _limits
from slice_env._errors import InputError
from slice_env.scenario.arrivals import Arrivals, LogArrivals, PoissonArrivals
from slice_env.scenario.durations import Duration
from slice_env.scenario.fields import Count, Frozen, Name, NonNegative, Positive
from slice_env.scenario.mistakes import explain

if TYPE_CHECKING:
    from slice_env.logs.windows import RequestLog

FIT_TOLERANCE = 1e-9  # as a share of each resource's capacity


class Slice(Frozen):
    """One kind of request, with a queue of its own."""

    name: Name
    elastic: bool = False
    demand: tuple[NonNegative, ...]  # of each resource, at rate 1
    rate: NonNegative | None = None  # arrivals a slot at load 1; only a replayed log does without
    lifetime: Duration
    patience: Duration
    balking: NonNegative = 0.0  # β: an arrival joins with probability exp(−β · queue length)
    price: NonNegative = 1.0  # for each unit of work done


class Scenario(Frozen):
    """A validated, immutable description of what to simulate. Slices are in rising priority."""

    version: Literal[1] = 1
    name: Name = "unnamed"
    description: str = ""
    load: NonNegative = 1.0
    horizon: Count = Field(default=1000, ge=1, le=_limits.HORIZON)
    capacity: tuple[Positive, ...] = Field(min_length=1, max_length=_limits.RESOURCES)
    resources: tuple[Name, ...] = ()  # default: "resource 1", "resource 2", ...
    gap_weights: tuple[Positive, ...] = ()  # default: all 1
    penalty_ratio: NonNegative = 1.5
    arrivals: Arrivals = PoissonArrivals()
    slices: tuple[Slice, ...] = Field(min_length=1, max_length=_limits.SLICES)

    @property
    def n_slices(self) -> int:
        return len(self.slices)

    @property
    def n_resources(self) -> int:
        return len(self.capacity)

    @property
    def slice_names(self) -> tuple[str, ...]:
        return tuple(s.name for s in self.slices)

    @property
    def demand(self) -> NDArray[np.float64]:
        """(K, N): what one request of each slice holds at rate 1."""
        return np.array([s.demand for s in self.slices])

    @property
    def prices(self) -> NDArray[np.float64]:
        return np.array([s.price for s in self.slices])

    @property
    def mean_lifetimes(self) -> NDArray[np.float64]:
        return np.array([s.lifetime.mean for s in self.slices], dtype=np.float64)

    @property
    def arrival_rates(self) -> NDArray[np.float64]:
        """(K,): mean arrivals a slot over an episode, or over the whole log."""
        if self._log is not None:
            return np.diff(self._log.bounds) / self._log.n_slots
        return np.array([s.rate or 0 for s in self.slices]) * self.load * self.arrivals.mean(self.horizon)

    @property
    def offered_work(self) -> NDArray[np.float64]:
        """(K,): units of work that arrive in a slot. As many requests would be ongoing if all were admitted."""
        if self._log is not None:
            return self._log.mean_work(self.mean_lifetimes, self.horizon)
        return self.arrival_rates * self.mean_lifetimes

    @property
    def offered_load(self) -> NDArray[np.float64]:
        """(N,): the share of each resource that admitting every request would take."""
        return self.offered_work @ self.demand / np.array(self.capacity)

    @property
    def max_admissions(self) -> NDArray[np.int64]:
        """(K,): how many requests of each slice fit the empty network."""
        return np.floor((1 + FIT_TOLERANCE) / self._dominant_shares).astype(np.int64)

    @property
    def max_profit(self) -> float:
        """The most that a full network can earn in a slot."""
        from scipy.optimize import linprog  # slow to import, and only profit rewards need it

        earnings = self.prices / self._dominant_shares
        if not earnings.any():
            return 0.0
        usage = self.demand / np.array(self.capacity) / self._dominant_shares[:, None]
        best = linprog(-earnings / earnings.max(), A_ub=usage.T, b_ub=np.ones(self.n_resources))
        return float(-best.fun * earnings.max())

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed."""
        copy = self._from_dict({name: getattr(self, name) for name in type(self).model_fields} | changes)
        if (copy.arrivals, copy.slice_names) == (self.arrivals, self.slice_names):
            vars(copy)["_loaded_logs"] = self._loaded_logs
        return copy

    @classmethod
    def _from_dict(cls, fields: Mapping[str, Any], source: str = "The scenario") -> Self:
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            raise InputError(explain(error, cls, source)) from None

    @property
    def _dominant_shares(self) -> NDArray[np.float64]:
        """(K,): the largest share of any resource that one request takes."""
        shares: NDArray[np.float64] = (self.demand / np.array(self.capacity)).max(axis=1)
        return shares

    @cached_property
    def _loaded_logs(self) -> "dict[object, RequestLog]":
        """Shared with copies, so a log is read once; pickled along, so a worker needs no copy of the file."""
        return {}

    @property
    def _log(self) -> "RequestLog | None":
        """The replayed requests, read on first use."""
        if not isinstance(self.arrivals, LogArrivals):
            return None
        key = (self.arrivals, self.slice_names)
        if key not in self._loaded_logs:
            from slice_env.logs.reading import read_requests  # loads pandas

            self._loaded_logs[key] = read_requests(*key)
        return self._loaded_logs[key]

    @model_validator(mode="after")
    def _complete_and_check(self) -> Self:
        if not self.resources:
            vars(self)["resources"] = tuple(f"resource {n + 1}" for n in range(self.n_resources))
        if not self.gap_weights:
            vars(self)["gap_weights"] = (1.0,) * (self.n_slices - 1)
        self._check_lists()
        for number, slice_ in enumerate(self.slices, 1):
            where = f"slices[{number}] ({slice_.name!r})"
            self._check_demand(slice_, where)
            self._check_queue(slice_, where)
        peak = self.load * self.arrivals.peak * sum(s.rate or 0 for s in self.slices)
        if peak > _limits.ARRIVALS_PER_SLOT:
            raise ValueError(
                f"load: {self.load:g} brings up to {peak:.3g} arrivals a slot, past the limit of "
                f"{_limits.ARRIVALS_PER_SLOT:,}; lower the load or the rates"
            )
        if isinstance(self.arrivals, LogArrivals) and self.load != 1:
            raise ValueError("load: a log is replayed as it is, so leave load at 1 and change the capacity")
        return self

    def _check_lists(self) -> None:
        if len(self.resources) != self.n_resources:
            raise ValueError(
                f"resources: {len(self.resources)} names for {self.n_resources} capacities; give one for each"
            )
        if len(self.gap_weights) != self.n_slices - 1:
            raise ValueError(
                f"gap_weights: {len(self.gap_weights)} given, but {self.n_slices} slices have "
                f"{self.n_slices - 1} gaps; give one weight for each, or leave the key out"
            )
        for key, names in (("slices", self.slice_names), ("resources", self.resources)):
            name, count = Counter(map(plain_name, names)).most_common(1)[0]
            if count > 1:
                raise ValueError(f"{key}: the name {name!r} is used {count} times; rename all but one")

    def _check_demand(self, slice_: Slice, where: str) -> None:
        if len(slice_.demand) != self.n_resources:
            raise ValueError(
                f"{where}: demand has {len(slice_.demand)} numbers but capacity has {self.n_resources}; "
                "give one for each resource (0 if unused), with a point for decimals"
            )
        share, resource = max(zip(np.divide(slice_.demand, self.capacity), self.resources, strict=True))
        if share == 0:
            raise ValueError(f"{where}: demand is nothing at all; ask for some of at least one resource")
        if share > 1 + FIT_TOLERANCE:
            raise ValueError(
                f"{where}: demand can never fit, being {share:.4g} times the capacity of {resource!r}; "
                "lower the demand or raise the capacity"
            )
        if share * _limits.ONGOING < 1 - FIT_TOLERANCE:
            raise ValueError(
                f"{where}: demand is so small that {1 / share:.3g} requests fit at once, past the limit of "
                f"{_limits.ONGOING:,}; raise the demand or lower the capacity"
            )

    def _likely_queue(self, slice_: Slice) -> float:
        """Roughly how long a slice's queue gets at the peak load if none is admitted."""
        length = self.load * self.arrivals.peak * (slice_.rate or 0) * min(slice_.patience.scale + 1, self.horizon)
        return math.log1p(length * slice_.balking) / slice_.balking if slice_.balking else length

    def _check_queue(self, slice_: Slice, where: str) -> None:
        if slice_.rate is None and not isinstance(self.arrivals, LogArrivals):
            raise ValueError(f"{where}: rate is required; add its arrivals a slot at load 1")
        length = self._likely_queue(slice_)
        if length > _limits.QUEUE_LENGTH:
            raise ValueError(
                f"{where}: its queue could reach {length:.3g} requests, past the limit of "
                f"{_limits.QUEUE_LENGTH:,}; lower the load, its rate or its patience"
            )

    def _repr_html_(self) -> str:
        from slice_env.scenario.describe import describe

        return describe(self).html()


def plain_name(name: str) -> str:
    """A slice's name without the letter case and spacing that people vary."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())
