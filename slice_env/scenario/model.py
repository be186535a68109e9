"""The scenario: a network, its slices and their traffic."""

import hashlib
import math
from collections import Counter
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, ValidationError, field_serializer, field_validator, model_validator

from slice_env.arrivals.poisson import PoissonArrivals
from slice_env.arrivals.process import Process
from slice_env.arrivals.registry import Arrivals
from slice_env.arrivals.replay import LogArrivals
from slice_env.common import limits
from slice_env.common.arrays import Floats, Ints, Mask
from slice_env.common.errors import InputError
from slice_env.common.fields import Count, Extended, Name, NonNegative, Positive, plain_name
from slice_env.common.functions import name_of
from slice_env.common.limits import FIT_TOLERANCE
from slice_env.logs.requests import RequestLog
from slice_env.scenario.describe import describe
from slice_env.scenario.from_function import FunctionTraffic, RequestFunction, Sample
from slice_env.scenario.mistakes import explain
from slice_env.scenario.replayed import ReplayedTraffic
from slice_env.scenario.slices import Slice, mean_lifetimes_of
from slice_env.scenario.traffic import DrawnTraffic, Traffic


class Scenario(Extended):
    """A validated, immutable description of what to simulate. Slices are in rising priority.

    Its arguments and attributes are the keys of a scenario file (see docs/reference/scenarios.md). One more, which no
    file holds, is `requests`: a function `(rng, horizon, load)` that returns an episode's table of requests.
    """

    version: Literal[1] = 1
    name: Name = "unnamed"
    description: str = ""
    load: NonNegative = 1.0
    horizon: Count = Field(default=1000, ge=1, le=limits.HORIZON)
    capacity: tuple[Positive, ...] = Field(min_length=1, max_length=limits.RESOURCES)
    resources: tuple[Name, ...] = ()  # default: "resource 1", "resource 2", ...
    gap_weights: tuple[Positive, ...] = ()  # default: all 1
    penalty_ratio: NonNegative = 1.5
    window: Count = Field(default=32, ge=1, le=limits.WINDOW)  # how many of each queue's oldest requests are shown
    arrivals: Arrivals = PoissonArrivals()
    slices: tuple[Slice, ...] = Field(min_length=1, max_length=limits.SLICES)
    requests: RequestFunction | None = None  # in place of the arrivals and the rates

    later_keys: ClassVar = ("window", "requests")

    @field_validator("requests", mode="before")
    @classmethod
    def _only_a_function(cls, function: Any) -> Any:
        if not (function is None or callable(function)):
            raise ValueError(
                "this takes a function (rng, horizon, load), which no file may name; give it in Python, or to a "
                "command as --requests file.py:name"
            )
        return function

    @field_serializer("requests", when_used="json-unless-none")
    def _by_name(self, function: RequestFunction) -> str:
        return name_of(function)

    @property
    def n_slices(self) -> int:
        """K, the number of slices."""
        return len(self.slices)

    @property
    def n_resources(self) -> int:
        """N, the number of resources."""
        return len(self.capacity)

    @property
    def slice_names(self) -> tuple[str, ...]:
        """The slices' names, lowest priority first."""
        return tuple(s.name for s in self.slices)

    @property
    def demand(self) -> Floats:
        """(K, N) What one request of each slice holds at rate 1, on average."""
        return np.array([s.mean_demand for s in self.slices])

    @property
    def prices(self) -> Floats:
        """(K,) What one request of each slice pays for a unit of work, on average."""
        return np.array([s.price * s.mean_pay for s in self.slices])

    @property
    def fees(self) -> Floats:
        """(K,) What one request of each slice pays on admission, on average."""
        return np.array([s.fee * s.mean_pay for s in self.slices])

    @property
    def differs(self) -> Mask:
        """(K,) Whether a slice's requests have demands, prices or fees of their own."""
        return self.traffic.differs

    @property
    def announced(self) -> Mask:
        """(K,) Whether agents see the lifetimes of a slice's requests."""
        return np.array([s.announced for s in self.slices])

    @property
    def elastic(self) -> Mask:
        """(K,) Whether spare capacity speeds a slice's requests up."""
        return np.array([s.elastic for s in self.slices])

    @property
    def requests_differ(self) -> bool:
        """Whether an agent can tell some requests of one slice apart."""
        return bool(self.announced.any() or self.differs.any())

    @property
    def mean_lifetimes(self) -> Floats:
        """(K,) Mean lifetimes, after each is rounded up to whole slots."""
        return mean_lifetimes_of(self.slices)

    @property
    def earnings(self) -> Floats:
        """(K,) The pay for a unit of work, with the fee spread over the mean lifetime."""
        return self.prices + self.fees / self.mean_lifetimes

    @property
    def arrival_rates(self) -> Floats:
        """(K,) Mean arrivals a slot over an episode, or over the whole log."""
        return self.traffic.rates

    @property
    def offered_work(self) -> Floats:
        """(K,) Units of work that arrive in a slot. As many requests would be ongoing if all were admitted."""
        return self.traffic.work

    @property
    def offered_load(self) -> Floats:
        """(N,) The share of each resource that admitting every request would take."""
        return self.offered_work @ self.demand / np.array(self.capacity)

    @property
    def max_admissions(self) -> Ints:
        """(K,) How many requests of each slice fit the empty network. If they differ, as many small ones."""
        most = (1 + FIT_TOLERANCE) / self.dominant_shares
        for k in np.flatnonzero(self.differs).tolist():
            most[k] = self.traffic.most_at_once(k, np.array(self.capacity))
        return np.floor(most).astype(np.int64)

    @property
    def max_profit(self) -> float:
        """The most that a full network can earn in a slot, with each fee spread over its mean lifetime."""
        earnings = self.earnings / self.dominant_shares
        if not earnings.any():
            return 0.0
        usage = self.demand / np.array(self.capacity) / self.dominant_shares[:, None]
        return _most_earned(tuple(earnings), tuple(map(tuple, usage)))

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed."""
        copy = self.from_dict(self._fields_now() | changes)
        if (copy.arrivals, copy.slice_names) == (self.arrivals, self.slice_names):
            vars(copy)["_loaded_logs"] = self._loaded_logs
        return copy

    def validated(self) -> Self:
        """Itself, unless pydantic's `model_copy` or `model_construct` made it and so skipped the checks."""
        return self if vars(self).get("_checked") == self._fields_now() else self.replace()

    def _fields_now(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in type(self).model_fields}

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any], source: str = "The scenario") -> Self:
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            raise InputError(explain(error, cls, source)) from None

    @property
    def dominant_shares(self) -> Floats:
        """(K,) The largest share of any resource that one request takes."""
        return (self.demand / np.array(self.capacity)).max(axis=1)

    @cached_property
    def _loaded_logs(self) -> dict[object, RequestLog]:
        """Shared with copies, so a log is read once; pickled along, so a worker needs no copy of the file."""
        return {}

    @cached_property
    def _sampled(self) -> list[Sample]:
        """Not shared with copies, since the function may have come to draw otherwise."""
        return []

    @property
    def traffic(self) -> Traffic:
        """Where the requests come from. A log is read, and a function is sampled, on first use."""
        keys: Any = self.slices, self.horizon, self.arrivals, self.load
        if self.requests is not None:
            return FunctionTraffic(*keys, self.requests, self.resources, self._sampled)  # type: ignore[call-arg]
        if isinstance(self.arrivals, LogArrivals):
            return ReplayedTraffic(*keys, self._loaded_logs)  # type: ignore[call-arg]
        return DrawnTraffic(*keys)

    def adopt_log(self, log: RequestLog) -> None:
        """Take the log as already read, to spare reading it again."""
        self._loaded_logs[self.arrivals, self.slice_names] = log

    @property
    def network_id(self) -> int:
        """A hash of the demands and capacities, by which an agent can tell that it was built for another network."""
        numbers = np.r_[self.capacity, self.demand.ravel(), np.flatnonzero(self.differs)].astype("<f8")
        return int.from_bytes(hashlib.sha256(numbers.tobytes()).digest()[:3])  # exact even as a float32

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
        peak = sum(map(self.peak_rate, self.slices))
        if peak > limits.ARRIVALS_PER_SLOT:
            raise ValueError(
                f"load: {self.load:g} brings up to {peak:.3g} arrivals a slot, past the limit of "
                f"{limits.ARRIVALS_PER_SLOT:,}; lower the load or the rates"
            )
        self.traffic.check_keys(self.n_resources)
        vars(self)["_checked"] = self._fields_now()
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
        share, resource = max(zip(np.divide(slice_.mean_demand, self.capacity), self.resources, strict=True))
        if share == 0:
            raise ValueError(f"{where}: demand is nothing at all; ask for some of at least one resource")
        if share > 1 + FIT_TOLERANCE:
            raise ValueError(
                f"{where}: demand can never fit, being {share:.4g} times the capacity of {resource!r}; "
                "lower the demand or raise the capacity"
            )
        if share * limits.ONGOING < 1 - FIT_TOLERANCE:
            raise ValueError(
                f"{where}: demand is so small that {1 / share:.3g} requests fit at once, past the limit of "
                f"{limits.ONGOING:,}; raise the demand or lower the capacity"
            )

    def process_of(self, slice_: Slice) -> Process:
        """The process that a slice's arrivals follow."""
        return self.traffic.process_of(slice_)

    def peak_rate(self, slice_: Slice) -> float:
        """The most arrivals a slot that a slice's process expects."""
        return self.load * self.process_of(slice_).peak * (slice_.rate or 0)

    def likely_queue(self, slice_: Slice) -> float:
        """Roughly how long a slice's queue gets at the peak load if none is admitted."""
        length = self.peak_rate(slice_) * min(slice_.patience.scale + 1, self.horizon)
        length = math.log1p(length * slice_.balking) / slice_.balking if slice_.balking else length
        return length if slice_.queue_limit is None else min(length, slice_.queue_limit)

    def _check_queue(self, slice_: Slice, where: str) -> None:
        length = self.likely_queue(slice_)
        if length > limits.QUEUE_LENGTH:
            raise ValueError(
                f"{where}: its queue could reach {length:.3g} requests, past the limit of "
                f"{limits.QUEUE_LENGTH:,}; lower the load, its rate or its patience"
            )

    def _repr_html_(self) -> str:
        return describe(self).html()


@lru_cache(maxsize=1024)  # every job of a benchmark asks
def _most_earned(earnings: tuple[float, ...], usage: tuple[tuple[float, ...], ...]) -> float:
    from scipy.optimize import linprog  # slow to import, and only profit rewards need it

    best = linprog(-np.array(earnings) / max(earnings), A_ub=np.transpose(usage), b_ub=np.ones(len(usage[0])))
    return float(-best.fun * max(earnings))
