"""Crediting a request's pay when it is admitted.

Without preemption all that a request will pay is known then, on average. Crediting it at once ties it to the decision.
"""

from typing import Any

from slice_env.common.arrays import Floats, Records


def earnings_of(offers: Records) -> Floats:
    """What each offered request pays in a slot, with its fee spread over its lifetime."""
    return offers["price"] + offers["fee"] / offers["lifetime"]


def over_lifetime(earnings: Floats, lifetimes: Floats, gamma: Any, unit: Any = 1.0) -> Floats:
    """The sum of a request's earnings. It is discounted as if it came in over the lifetime, like the cost."""
    return earnings * lifetimes / unit / (1 + (1 - gamma) * (lifetimes - 1))
