"""A slice: one kind of request."""

import warnings
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, ValidationError, field_validator

from slice_env.arrivals.process import Process
from slice_env.arrivals.registry import Arrivals
from slice_env.arrivals.replay import LogArrivals
from slice_env.common import limits
from slice_env.common.arrays import Floats
from slice_env.common.errors import InputError
from slice_env.common.fields import Count, Extended, Name, NonNegative
from slice_env.scenario.durations import Duration
from slice_env.scenario.factors import ONE, Factor
from slice_env.scenario.mistakes import explain


class Slice(Extended):
    """One kind of request, with a queue of its own.

    Its arguments and attributes are the keys of a slice in a scenario file (see docs/reference/scenarios.md).
    """

    name: Name
    elastic: bool = False
    demand: tuple[NonNegative, ...]  # of each resource, at rate 1
    rate: NonNegative | None = None  # arrivals a slot at load 1; a log or a function does without
    lifetime: Duration
    patience: Duration
    balking: NonNegative = 0.0  # β: an arrival joins with probability exp(−β · queue length)
    price: NonNegative = 1.0  # for each unit of work done
    fee: NonNegative = 0.0  # paid once, on admission
    size: Factor = ONE  # multiplies a request's demand, price and fee
    shape: Factor = ONE  # multiplies its demand, drawn anew for each resource
    pay: Factor = ONE  # multiplies its price and fee
    announced: bool = False  # whether agents see a request's lifetime
    arrivals: Arrivals | None = None  # its own process, in place of the scenario's
    queue_limit: Count | None = Field(default=None, ge=0, le=limits.QUEUE_LENGTH)  # an arrival that finds so many balks

    later_keys: ClassVar = ("fee", "size", "shape", "pay", "announced", "arrivals", "queue_limit")

    @field_validator("queue_limit")
    @classmethod
    def _warn_if_shut(cls, limit: int | None) -> int | None:
        if limit == 0:
            warnings.warn(
                "With queue_limit = 0 every request balks, since all pass through the queue. For no waiting room, set "
                'patience = { distribution = "fixed", scale = 1 }.',
                stacklevel=2,
            )
        return limit

    @field_validator("arrivals")
    @classmethod
    def _not_a_log(cls, process: Process | None) -> Process | None:
        if isinstance(process, LogArrivals):
            raise ValueError("a log is replayed for all slices at once; move it to the scenario's [arrivals]")
        return process

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed."""
        try:
            return self.model_validate(dict(self) | changes)
        except ValidationError as error:
            raise InputError(explain(error, type(self), f"Slice {self.name!r}")) from None

    @property
    def mean_demand(self) -> Floats:
        return np.array(self.demand) * (self.size.mean * self.shape.mean)

    @property
    def mean_pay(self) -> float:
        """The mean of the factors on its price and fee."""
        return self.size.mean * self.pay.mean


def mean_lifetimes_of(slices: Sequence[Slice]) -> Floats:
    return np.array([s.lifetime.mean for s in slices], dtype=np.float64)
