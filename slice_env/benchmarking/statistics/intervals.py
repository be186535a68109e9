"""Means with 95% intervals."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Estimate(NamedTuple):
    mean: Any
    ci95: Any  # half the interval's width; NaN with fewer than two independent samples


def estimate(values: ArrayLike, groups: ArrayLike | None = None, runs: ArrayLike | None = None) -> Estimate:
    """Student's t interval for the mean over the first axis. NaN values are left out.

    Samples in one group, such as episodes on the same window of a log, count as a single sample. Values
    from several training `runs` need their seeds or windows as `groups`.
    """
    from scipy.special import stdtrit

    if runs is not None and len(np.unique(runs)) > 1:
        # Seeds and runs are independent sources of error. Each half-width has the t of its own count (Banerjee, 1961).
        mean, over_seeds = estimate(values, groups)
        return Estimate(mean, np.hypot(over_seeds, estimate(values, runs).ci95))
    samples = np.asarray(values, np.float64)
    if groups is not None and len(np.unique(groups)) < len(samples):
        labels = np.asarray(groups)
        samples = np.array([estimate(samples[labels == label]).mean for label in np.unique(labels)])
    count = (~np.isnan(samples)).sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.nansum(samples, axis=0) / count
        variance = np.nansum((samples - mean) ** 2, axis=0) / (count - 1)
        return Estimate(mean, stdtrit(count - 1, 0.975) * np.sqrt(variance / count))


def samples_of(rows: Mapping[str, Any]) -> Any:
    """What tells independent episodes apart: the window of a log, or else the seed."""
    return rows.get("sample", rows.get("window", rows["seed"]))


def estimate_of(rows: Mapping[str, Any], values: ArrayLike) -> Estimate:
    """For values that belong to episodes with these `seed`, and perhaps `window` and `run`, columns."""
    return estimate(values, samples_of(rows), rows.get("run"))


def percent_gain(ours: ArrayLike, theirs: ArrayLike) -> Estimate:
    """How far one mean is above another in percent, from paired samples, by the delta method."""
    a, b = np.asarray(ours, np.float64), np.asarray(theirs, np.float64)
    ratio = np.nanmean(a) / np.nanmean(b)
    # Each sample's influence on the ratio. A missing one has none, and the others weigh more.
    influence = sum(
        sign * np.nan_to_num(x / np.nanmean(x) - 1) * len(x) / (~np.isnan(x)).sum() for sign, x in ((1, a), (-1, b))
    )
    return Estimate(100 * (ratio - 1), 100 * abs(ratio) * estimate(influence).ci95)
