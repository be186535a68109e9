"""A slice: one kind of request."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import SerializerFunctionWrapHandler, model_serializer

from slice_env.common.arrays import Floats
from slice_env.common.fields import Frozen, Name, NonNegative
from slice_env.scenario.durations import Duration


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
    fee: NonNegative = 0.0  # paid once, on admission

    @model_serializer(mode="wrap")
    def _without_zero_fee(self, handler: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """So that a scenario without fees is stored, and recognised on resuming, alike by every release."""
        return {key: value for key, value in handler(self).items() if key != "fee" or value}


def mean_lifetimes_of(slices: Sequence[Slice]) -> Floats:
    return np.array([s.lifetime.mean for s in slices], dtype=np.float64)
