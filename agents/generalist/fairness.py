"""What admitting a request gains in priority and fairness.

The slopes of Jain's index and of the chance that priority holds are those of baselines/fluid.py, with coefficients
that the network sets. They act between neighbours only, which is too slow among many slices. So each slice is also
drawn to two even lines, and kept between a floor and a ceiling that all the others set.
"""

import math

from agents.generalist.arithmetic import eighth_power
from agents.generalist.layout import PAPER, Scratch
from slice_env.core.jit import compiled

_NO_FLOOR, _NO_CEILING = -1.0, 2.0


@compiled
def fit_line(scratch: Scratch) -> None:
    """The perfectly fair CSARs nearest to these, by least squares. A slice with few requests counts for less."""
    slices, specs, site = scratch.slices, scratch.specs, scratch.site
    total = rungs = csars = squares = products = 0.0
    for k in range(len(slices)):
        trust, rung = (1.001 - slices[k].step) ** 2, specs[k].rung
        total += trust
        rungs += trust * rung
        csars += trust * slices[k].csar
        squares += trust * rung * rung
        products += trust * rung * slices[k].csar
    site.even_gap = max((total * products - rungs * csars) / (total * squares - rungs * rungs + 1e-12), 0.0)
    site.per_even_gap = len(slices) / (site.even_gap * len(slices) + 0.02)
    base = (csars - site.even_gap * rungs) / total
    for k in range(len(slices)):
        slices[k].line = base + site.even_gap * specs[k].rung


@compiled
def measure_gaps(scratch: Scratch) -> None:
    """How far each gap moves by chance, and how wide it should be to be safe."""
    slices, specs, knobs = scratch.slices, scratch.specs, scratch.knobs
    widest = min(knobs.span, 1.0) / len(slices)
    for k in range(len(slices) - 1):
        lower, upper = slices[k], slices[k + 1]
        variance, weight = lower.variance + upper.variance, specs[k + 1].rung - specs[k].rung
        lower.jitter = knobs.jitter * math.sqrt(variance) * specs[k].per_weight
        lower.per_margin = weight / math.sqrt(knobs.margin * (lower.step**2 + upper.step**2) + knobs.drift * variance)
        lower.headroom = min(knobs.headroom * max(lower.step, upper.step), widest * weight)


@compiled
def set_gains(scratch: Scratch) -> None:
    """Set each slice's gain for the CSARs as they stand."""
    _add_slopes(scratch)
    _set_bounds(scratch)
    slices, knobs, n_slices = scratch.slices, scratch.knobs, len(scratch.slices)
    top = slices[n_slices - 1].csar
    ladder_gap = top * knobs.span / (n_slices - 1)
    for k in range(n_slices):
        slice_ = slices[k]
        slice_.ladder = top - ladder_gap * (n_slices - 1 - scratch.specs[k].rung)
        pull = (
            knobs.ladder * (slice_.ladder - slice_.csar)
            + knobs.floor * max(slice_.floor - slice_.csar, 0.0)
            - knobs.ceiling * max(slice_.csar - slice_.ceiling, 0.0)
        )
        slice_.gain += n_slices * pull + knobs.line * (slice_.line - slice_.csar) * scratch.site.per_even_gap


@compiled
def _add_slopes(scratch: Scratch) -> None:
    slices, specs, n_gaps = scratch.slices, scratch.specs, len(scratch.slices) - 1
    total = squares = 0.0
    for k in range(n_gaps):
        slice_ = slices[k]
        slice_.gap = (slices[k + 1].csar - slice_.csar) * specs[k].per_weight
        total += max(slice_.gap, slice_.jitter)
        squares += max(slice_.gap, slice_.jitter) ** 2 + slice_.jitter**2
    per_total, per_squares = 1 / total, 1 / squares
    jain_weight, barrier = 2.0 * scratch.knobs.jain, 1.0 * scratch.knobs.barrier
    if scratch.reward == PAPER:  # a sum of scores, where the other reward is a product
        jain = total * total * per_squares / n_gaps
        jain_weight, barrier = jain_weight * jain, barrier * (1 + jain)
    slope_below = push_below = 0.0
    for k in range(n_gaps + 1):
        slice_, slope, push = slices[k], 0.0, 0.0
        if k < n_gaps:
            slope = jain_weight * (per_total - max(slice_.gap, slice_.jitter) * per_squares) * specs[k].per_weight
            odds = eighth_power(max(1 + slice_.gap * slice_.per_margin / 8, 0.0))  # nearly exp(gap / margin)
            push = barrier * slice_.per_margin * specs[k].per_weight / (1 + odds)
        slice_.push, slice_.jain_gain = push, (slope_below - slope) * slice_.leverage
        slice_.gain = slice_.worth + slice_.jain_gain + (push_below - push) * slice_.leverage
        slope_below, push_below = slope, push


@compiled
def _set_bounds(scratch: Scratch) -> None:
    slices = scratch.slices
    floor = most = _NO_FLOOR
    for k in range(len(slices)):
        slice_ = slices[k]
        slice_.floor, slice_.most_below = floor, most
        floor, most = max(floor, slice_.csar) + slice_.headroom, max(most, slice_.csar)
    ceiling = least = _NO_CEILING
    for k in range(len(slices) - 1, -1, -1):
        slice_ = slices[k]
        slice_.ceiling, slice_.least_above = ceiling - slice_.headroom, least
        ceiling, least = min(slice_.ceiling, slice_.csar), min(least, slice_.csar)
