"""The states of a loss system, and the two things that chance does to them: departures and arrivals."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, stats

from baselines.exact.system import LossSystem, StateTable, Stream, ongoing_counts
from slice_env.common.arrays import Floats

_NEVER = 1e-18  # a chance that rounding would lose


class States(NamedTuple):
    """S mixes of ongoing requests, each known by its row. Row 0 is the empty network."""

    counts: StateTable
    more: StateTable  # the state with one more request of a slice, or -1 if that does not fit
    fewer: StateTable  # with one fewer, or -1
    without: StateTable  # with none of that slice

    @classmethod
    def of(cls, system: LossSystem) -> "States":
        counts = ongoing_counts(system)
        rows = {row.tobytes(): state for state, row in enumerate(counts)}
        more, fewer = np.full((2, *counts.shape), -1, np.int32)
        without = np.repeat(np.arange(len(counts), dtype=np.int32)[:, None], len(system), axis=1)
        for state, k in np.argwhere(counts).tolist():  # a state comes after all those with fewer requests
            row = counts[state].copy()
            row[k] -= 1
            below = fewer[state, k] = rows[row.tobytes()]
            more[below, k], without[state, k] = state, without[below, k]
        return cls(counts, more, fewer, without)


class Departures:
    """Slices lose their requests independently, so a slot's departures are one sparse factor for each slice."""

    def __init__(self, system: LossSystem, states: States) -> None:
        self._factors = [_thinning(states, k, stream.scale) for k, stream in enumerate(system) if stream.earns]

    def change(self, values: Floats) -> Floats:
        """(S,): the expected value of the state after the departures, less its value before."""
        change = np.zeros_like(values)
        for factor in self._factors:
            change += factor @ (values + change)
        return change


def _thinning(states: States, k: int, scale: float) -> Any:
    """The binomial departures of slice k as a transition matrix, less the identity."""
    counts, leaves = states.counts[:, k], -math.expm1(-1 / scale)
    by_count = [(np.zeros(1, np.int32), np.zeros(1))]
    for count in range(1, counts.max() + 1):
        reach = 10 * math.sqrt(count * leaves * (1 - leaves)) + 30
        gone = np.arange(max(1, int(count * leaves - reach)), min(count, int(count * leaves + reach)) + 1)
        chances = stats.binom.pmf(gone, count, leaves)
        kept = chances > _NEVER * leaves
        by_count.append((np.r_[0, gone[kept]].astype(np.int32), np.r_[-chances[kept].sum(), chances[kept]]))
    # In this order, the states that differ only in slice k stand side by side.
    lined_up = np.lexsort((counts, states.without[:, k])).astype(np.int32)
    places, rows = np.argsort(lined_up), np.flatnonzero(counts)
    targets = np.concatenate([lined_up[places[row] - by_count[counts[row]][0]] for row in rows])
    chances = np.concatenate([by_count[counts[row]][1] for row in rows])
    lengths = np.array([len(gone) for gone, _ in by_count])[counts] * (counts > 0)
    return sparse.csr_array((chances, targets, np.r_[0, lengths.cumsum()].astype(np.int32)), (len(counts),) * 2)


def queue_tails(system: LossSystem, states: States) -> Floats:
    """(K, most + 2): the chance that at least so many requests of a slice join in a slot, as far as they could fit."""
    most = states.counts.max(axis=0)
    tails = np.zeros((len(system), most.max() + 2))
    for k, stream in enumerate(system):
        tails[k, 0] = 1
        if most[k]:
            tail = _at_least(stream, most[k])
            tails[k, 1 : most[k] + 1] = np.where(tail > _NEVER * tail[0], tail, 0)
    return tails


def _at_least(stream: Stream, most: int) -> Floats:
    """The chances that at least 1 to `most` arrivals join."""
    if not stream.balking:
        return np.asarray(stats.poisson.sf(np.arange(most), stream.rate))
    # Each arrival sees those that joined before it in this slot, so follow the queue from one arrival to the next.
    comes = stats.poisson.sf(np.arange(int(stream.rate + 10 * math.sqrt(stream.rate) + 30)), stream.rate)
    joins = np.exp(-stream.balking * np.arange(most))
    lengths, tail = np.r_[1.0, np.zeros(most)], np.zeros(most)
    for chance in comes:
        joining = lengths[:-1] * joins
        joining[joining < _NEVER**2] = 0  # numbers near underflow are slow
        tail += chance * joining
        lengths[:-1] -= joining
        lengths[1:] += joining
        if not joining.any():
            break
    return tail
