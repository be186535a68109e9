"""Counter-based random numbers: a draw depends on what it is for, never on the draws before it."""

import math

import numpy as np

from slice_env.common import limits
from slice_env.common.arrays import Record
from slice_env.core.jit import compiled
from slice_env.core.state import EXPONENTIAL, FIXED, TABLE_BITS

# What a draw is for. A lognormal duration also takes the purpose after its own.
BALK, PATIENCE, LIFETIME, ARRIVALS, LEVEL, STREAM = 0, 1, 3, 5, 6, 7
_PURPOSES = 8
_POISSON_CHUNK = 200.0  # exp(-mean) must not underflow


@compiled
def random_bits(key: int, counter: int, purpose: int) -> np.uint64:
    """The output of SplitMix64, seeded with `key`, at a position set by the counter and the purpose."""
    x = np.uint64(key) + np.uint64(counter * _PURPOSES + purpose + 1) * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@compiled
def derive_key(key: int, counter: int, purpose: int) -> int:
    return np.int64(random_bits(key, counter, purpose) >> np.uint64(1))  # type: ignore[return-value]


@compiled
def uniform(key: int, counter: int, purpose: int) -> float:
    """A draw from the open interval (0, 1)."""
    return (np.int64(random_bits(key, counter, purpose) >> np.uint64(12)) + 0.5) * 2.0**-52


@compiled
def poisson(key: int, slot: int, mean: float) -> int:
    """A Poisson count by inversion. A large mean is split into a sum of smaller ones."""
    slot_key = derive_key(key, slot, ARRIVALS)
    total = chunk = 0
    while mean > 0:
        part = min(mean, _POISSON_CHUNK)
        mass = math.exp(-part)
        rest = uniform(slot_key, chunk, ARRIVALS) - mass
        count = 0
        while rest > 0 and mass > 1e-100:  # rounding may leave a rest that no tail covers
            count += 1
            mass *= part / count
            rest -= mass
        total += count
        mean -= part
        chunk += 1
    return total


@compiled
def duration(spec: Record, key: int, request: int, purpose: int) -> int:
    """A lifetime or patience in whole slots, at least 1."""
    tabled = spec.table[random_bits(key, request, purpose) >> np.uint64(64 - TABLE_BITS)]
    if tabled:
        return tabled
    if spec.distribution == FIXED:
        slots = spec.scale
    elif spec.distribution == EXPONENTIAL:
        slots = -spec.scale * math.log(uniform(key, request, purpose))
    else:
        radius = math.sqrt(-2 * math.log(uniform(key, request, purpose)))
        normal = radius * math.cos(2 * math.pi * uniform(key, request, purpose + 1))
        slots = spec.scale * math.exp(spec.sigma * (normal - spec.sigma / 2))
    return max(1, math.ceil(min(slots, limits.DURATION)))
