"""Counter-based random numbers: a draw depends on what it is for, never on the draws before it."""

import math
from statistics import NormalDist

import numpy as np

from slice_env.common import limits
from slice_env.common.arrays import Floats, Record
from slice_env.core.jit import compiled, out_of_line
from slice_env.core.state import CHOICE, EXPONENTIAL, FIXED, LOGNORMAL, TABLE_BITS

# What a draw is for. A lognormal duration also takes the purpose after its own.
BALK, PATIENCE, LIFETIME, ARRIVALS, LEVEL, STREAM = 0, 1, 3, 5, 6, 7
SIZE, SHAPE, PAY = 0, 1, 2  # these have a key of their own
_PURPOSES = 8
LARGEST_NORMAL = 9.0  # that a factor can draw, since no uniform draw is below 2**-53
_TAIL_CELLS = 8  # at each end of a lognormal's table, where a straight line would not do
_TAIL_START = -NormalDist().inv_cdf(_TAIL_CELLS / 2**TABLE_BITS)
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
def poisson(key: int, slot: int, mean: float, memo: Record) -> int:
    """A Poisson count by inversion. A large mean is split into a sum of smaller ones.

    `memo` keeps the last mean and its chance of none, since most slots have the same.
    """
    slot_key = derive_key(key, slot, ARRIVALS)
    total = chunk = 0
    while mean > 0:
        part = min(mean, _POISSON_CHUNK)
        if part != memo.last_mean:
            memo.last_mean, memo.chance_of_none = part, math.exp(-part)
        mass = memo.chance_of_none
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
    return _untabled_duration(spec, key, request, purpose)


@out_of_line
def _untabled_duration(spec: Record, key: int, request: int, purpose: int) -> int:
    if spec.distribution == FIXED:
        slots = spec.scale
    elif spec.distribution == EXPONENTIAL:
        slots = -spec.scale * math.log(uniform(key, request, purpose))
    else:
        radius = math.sqrt(-2 * math.log(uniform(key, request, purpose)))
        normal = radius * math.cos(2 * math.pi * uniform(key, request, purpose + 1))
        slots = spec.scale * math.exp(spec.sigma * (normal - spec.sigma / 2))
    return max(1, math.ceil(min(slots, limits.DURATION)))


@compiled
def factor(spec: Record, numbers: Floats, key: int, counter: int, purpose: int) -> float:
    """A request's size, shape or pay. Tables spare the logarithms, which would outweigh the slot."""
    if spec.distribution == FIXED:
        return spec.mean
    draw = uniform(key, counter, purpose)
    if spec.distribution == CHOICE:
        low, high = spec.first, spec.first + spec.count - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (low, middle) if draw < numbers[middle + spec.count] else (middle + 1, high)
        return numbers[low]
    cell = int(draw * spec.count)
    if spec.distribution == LOGNORMAL and (cell < _TAIL_CELLS) | (cell >= spec.count - _TAIL_CELLS):
        return _lognormal_tail(derive_key(key, counter, purpose), spec.sigma, draw - 0.5)
    lower, upper = numbers[np.uint64(spec.first + cell)], numbers[np.uint64(spec.first + cell + 1)]
    return lower + (draw * spec.count - cell) * (upper - lower)


@out_of_line
def _lognormal_tail(key: int, sigma: float, side: float) -> float:
    """From a normal draw beyond _TAIL_START, by Marsaglia's rejection method."""
    attempt = 0
    while True:
        normal = math.sqrt(_TAIL_START**2 - 2 * math.log(uniform(key, attempt, SIZE)))
        if normal * uniform(key, attempt, SHAPE) < _TAIL_START:
            return math.exp(sigma * (math.copysign(normal, side) - sigma / 2))
        attempt += 1
