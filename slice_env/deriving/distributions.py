"""Distributions of lifetime and patience that fit a log."""

import math
from typing import Any

import numpy as np

from slice_env.common import limits
from slice_env.common.arrays import Floats, Ints
from slice_env.logs.parsing import ParsedLog
from slice_env.scenario.durations import Duration

Fitted = dict[str, Any]  # the fields of a Duration
_HEAVY_TAIL = 1.5  # standard deviations for each mean; an exponential has 1
DEFAULT_PATIENCE = 10.0


def rounded(value: float) -> float:
    return float(f"{value:.5g}")


def fit_slots(slots: Floats) -> Fitted | None:
    """A distribution that has the mean of these whole slots once it is rounded up too. 0 stands for unknown."""
    slots = slots[slots > 0]
    if not len(slots):
        return None
    mean, deviation = float(slots.mean()), float(slots.std())
    if mean == 1 or (len(slots) > 1 and not deviation):
        return {"distribution": "fixed", "scale": mean}
    if deviation <= _HEAVY_TAIL * mean:
        return {"scale": rounded(-1 / math.log1p(-1 / mean))}
    from scipy.optimize import brentq  # slow to import

    shape: Fitted = {"distribution": "lognormal", "sigma": rounded(math.sqrt(math.log1p((deviation / mean) ** 2)))}
    scale = brentq(lambda scale: Duration(**shape, scale=scale).mean - mean, 1e-9, min(mean + 1, limits.DURATION))
    return shape | {"scale": rounded(scale)}


def fit_patiences(
    log: ParsedLog, slices: Ints, names: list[str], slot_length: float, default: float | None
) -> tuple[list[Fitted], list[str]]:
    """Each slice's patience from waits and abandonments, and notes on it.

    A request that gave up shows its patience, and one that was served shows a lower bound. For such censored data
    the likeliest exponential has the mean of all the waiting divided by the abandonments.
    """
    waits, abandoned = log.service.waits / slot_length, log.service.abandoned
    headers, fallback = log.cells.headers, {"scale": default or DEFAULT_PATIENCE}
    if default and not headers.keys() & {"wait", "abandoned"}:
        return [fallback] * len(names), []
    if np.isnan(waits).all():
        unused = ["The log says who gave up, but not after how long. Name the waits with --wait."]
        return [fallback] * len(names), unused if abandoned.any() else []
    if not abandoned.any():
        patience, notes = _without_abandonments(math.ceil(np.nanmax(waits)), default, "wait" in headers)
        return [patience] * len(names), notes
    notes = []
    if np.isnan(waits[~abandoned]).all():
        notes.append(
            "The log does not say how long those who were served had waited, so the patience is that of the least "
            "patient, and too short. Name the --wait or the --start."
        )
    if (untimed := np.isnan(waits) & abandoned).any():
        notes.append(f"{untimed.sum():,} request(s) gave up after an unknown wait, which is taken to be the mean wait.")
        timed = waits[abandoned & ~untimed]
        waits = np.where(untimed, timed.mean() if len(timed) else np.nanmean(waits), waits)
    waiting, leaving = np.bincount(slices, np.nan_to_num(waits)), np.bincount(slices, abandoned)
    means = np.where(leaving > 0, waiting / leaving.clip(1), np.maximum(waiting, waiting.sum() / leaving.sum()))
    if steadfast := [name for name, count in zip(names, leaving, strict=True) if not count]:
        notes.append(
            f"No request of {', '.join(steadfast)} gave up, so its patience is a guess: that of all slices together, "
            "or its total wait if that is longer."
        )
    return [{"scale": rounded(mean)} for mean in means.clip(1e-3, limits.DURATION)], notes


def _without_abandonments(longest_wait: int, default: float | None, has_waits: bool) -> tuple[Fitted, list[str]]:
    if default or longest_wait <= DEFAULT_PATIENCE:
        notes = (
            ["No request is known to have given up. If some did, use --abandoned COLUMN=VALUE."] if has_waits else []
        )
        return {"scale": default or DEFAULT_PATIENCE}, notes
    return {"distribution": "fixed", "scale": min(longest_wait + 1, limits.DURATION)}, [
        f"No request is known to have given up, so all are as patient as the longest wait, {longest_wait:,} slots. "
        "Name a column of abandonments with --abandoned, or give --default-patience."
    ]
