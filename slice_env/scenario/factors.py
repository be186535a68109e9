"""The random factors by which the requests of one slice differ."""

import math
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from slice_env.common import limits
from slice_env.common.arrays import Floats
from slice_env.common.fields import Frozen, NonNegative, Number

_KEYS = {"lognormal": {"sigma"}, "uniform": {"low", "high"}, "choice": {"values", "weights"}}


class Factor(Frozen):
    """A number that each request draws. A bare number stands for a factor that never varies."""

    distribution: Literal["lognormal", "uniform", "choice"]
    sigma: Number | None = Field(default=None, ge=0, le=5)  # of the logarithm; the mean is 1
    low: NonNegative | None = None
    high: NonNegative | None = None
    values: tuple[NonNegative, ...] | None = Field(default=None, min_length=1, max_length=limits.LISTED_VALUES)
    weights: tuple[NonNegative, ...] | None = None  # of the values; default: all alike

    @model_validator(mode="before")
    @classmethod
    def _accept_number(cls, value: Any) -> Any:
        if isinstance(value, list | tuple | str):
            raise ValueError('give a number, or a table such as { distribution = "lognormal", sigma = 0.5 }')
        return value if isinstance(value, dict | Factor) else {"distribution": "choice", "values": [value]}

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        given = {key for keys in _KEYS.values() for key in keys if getattr(self, key) is not None}
        keys = _KEYS[self.distribution]
        if not keys - {"weights"} <= given <= keys:
            raise ValueError(f'with distribution = "{self.distribution}", give {" and ".join(sorted(keys))} alone')
        if (self.low or 0) > (self.high or 0):
            raise ValueError(f"low is {self.low:g} but high is {self.high:g}; swap them")
        if self.weights is not None and (len(self.weights) != len(self.values or ()) or not any(self.weights)):
            raise ValueError("give one weight for each value, and not all 0")
        return self

    @property
    def choices(self) -> tuple[Floats, Floats]:
        """A choice's possible values, and their probabilities."""
        values = np.array(self.values)
        weights = np.array(self.weights or np.ones(len(values)))
        return values[weights > 0], weights[weights > 0] / weights.sum()

    @cached_property
    def bounds(self) -> tuple[float, float]:
        if self.values is not None:
            values = self.values if self.weights is None else self.choices[0].tolist()
            return min(values), max(values)
        if self.low is not None and self.high is not None:
            return self.low, self.high
        return (0.0, math.inf) if self.sigma else (1.0, 1.0)

    @cached_property
    def varies(self) -> bool:
        least, most = self.bounds
        return least < most

    @cached_property
    def mean(self) -> float:
        if self.sigma is not None:
            return 1.0
        if self.values is not None and self.varies:
            return float(np.dot(*self.choices))
        return sum(self.bounds) / 2

    @property
    def spread(self) -> float:
        """The coefficient of variation."""
        if not self.varies:
            return 0.0
        if self.sigma is not None:
            return math.sqrt(math.expm1(self.sigma**2))
        if self.values is not None:
            values, probabilities = self.choices
            return math.sqrt(probabilities @ (values / self.mean - 1) ** 2)
        least, most = self.bounds
        return (most - least) / math.sqrt(12) / self.mean


def spread_of(*factors: Factor) -> float:
    """The coefficient of variation of a product of independent factors."""
    return math.sqrt(math.prod(1 + factor.spread**2 for factor in factors) - 1)


ONE = Factor.model_validate(1)
