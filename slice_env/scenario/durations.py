"""Distributions of lifetime and patience."""

import functools
import math
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from slice_env.common import limits
from slice_env.common.arrays import Ints
from slice_env.common.fields import Frozen, Number


class Duration(Frozen):
    """A random time, rounded up to whole slots. A bare number stands for an exponential scale."""

    distribution: Literal["exponential", "fixed", "lognormal"] = "exponential"
    scale: Number = Field(gt=0, le=limits.DURATION)  # the mean before rounding, in slots
    sigma: Number | None = Field(default=None, gt=0, le=5)  # of the logarithm; lognormal only
    extra_slots: ClassVar[int] = 0  # added to each lifetime by a subclass, for another reading of the paper

    @model_validator(mode="before")
    @classmethod
    def _accept_number(cls, value: Any) -> Any:
        return value if isinstance(value, dict | Duration) else {"scale": value}

    @model_validator(mode="after")
    def _check_sigma(self) -> Self:
        if (self.distribution == "lognormal") != (self.sigma is not None):
            raise ValueError('give sigma with distribution = "lognormal", and only with it')
        return self

    def draw_beyond(self, passed: Ints, generator: np.random.Generator) -> Ints:
        """Durations in slots, given that each is longer than the slots that have `passed`."""
        if self.distribution == "fixed":
            slots = np.full(len(passed), self.scale)
        elif self.sigma is None:
            slots = passed + generator.exponential(self.scale, len(passed))
        else:
            from scipy.special import log_ndtr, ndtri_exp  # slow to import

            mu = math.log(self.scale) - self.sigma**2 / 2
            log_beyond = log_ndtr((mu - np.log(passed.clip(min=1e-300))) / self.sigma)
            slots = np.exp(mu - self.sigma * ndtri_exp(log_beyond - generator.exponential(size=len(passed))))
        return np.maximum(np.ceil(slots.clip(max=limits.DURATION)).astype(np.int64), passed + 1)

    @property
    @functools.lru_cache(maxsize=4096)  # noqa: B019 (a lognormal's takes long, and each new network asks often)
    def mean(self) -> float:
        """The mean in slots, after rounding up."""
        if self.distribution == "fixed":
            return math.ceil(self.scale)
        if self.sigma is None:
            return -1 / math.expm1(-1 / self.scale)
        sigma, mu = self.sigma, math.log(self.scale) - self.sigma**2 / 2

        def beyond(x: float, shift: float = 0) -> float:
            return math.erfc((math.log(x) - mu - shift) / (sigma * math.sqrt(2))) / 2

        # The mean is the sum of P(X > n) over n; far terms are summed as their integral.
        terms = 500
        edge = terms - 0.5
        tail = self.scale * beyond(edge, sigma**2) - edge * beyond(edge)
        return 1 + sum(beyond(n) for n in range(1, terms)) + tail
