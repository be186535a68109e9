"""Distributions on a few values, which never understate the mean of a convex function.

Each value is split between the two points of a grid around it, in the shares that keep its mean. That is
the bound of Edmundson and Madansky.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from slice_env.common.arrays import Floats, Ints
from slice_env.scenario.factors import Factor

_FEWEST_POINTS, _MOST_POINTS, _FINE_POINTS = 7, 64, 1024
_MOST_COMBINATIONS = 2**20
_FAR = 8.0  # standard deviations, past which a normal has less than rounding


class Spread(NamedTuple):
    values: Floats
    weights: Floats


def only(value: float) -> Spread:
    return Spread(np.array([value]), np.ones(1))


def sums_by(groups: Ints, amounts: Floats, n_groups: int) -> Floats:
    return np.asarray(np.bincount(groups, amounts, n_groups), np.float64)


def spread_of_factor(factor: Factor, most: float = math.inf) -> Spread:
    """Without the values above `most`."""
    low, high = factor.bounds
    if factor.values is not None or not factor.varies:
        values, weights = factor.choices if factor.varies else only(factor.mean)
        return Spread(values[values <= most], weights[values <= most])
    if factor.sigma is None:
        edges = np.linspace(low, min(high, most), _FINE_POINTS)
        chances = np.diff(edges) / (high - low)
        means = chances * (edges[:-1] + edges[1:]) / 2
    else:
        sigma = factor.sigma
        normals = np.linspace(-_FAR, min(sigma + _FAR, math.log(most) / sigma + sigma / 2), _FINE_POINTS)
        edges = np.exp(sigma * (normals - sigma / 2))
        chances, means = -np.diff(ndtr(-normals)), -np.diff(ndtr(sigma - normals))
    return _split(edges, chances, means)


def spread_of_shapes(shape: Factor, n_resources: int, most: int) -> Spread:
    """At most so many rows of a shape for each resource.

    Where that is too few, some resources share a draw. A weighted sum of them then varies more, which is allowed.
    """
    fine = spread_of_factor(shape)
    fewest = min(max(len(fine.values), 2), _FEWEST_POINTS)
    draws = min(n_resources, int(math.log(most, fewest)))
    one = _on_points(fine, min(int(most ** (1 / draws)), _MOST_POINTS))
    rows = np.array(list(itertools.product(range(len(one.values)), repeat=draws)))
    return Spread(one.values[rows[:, np.arange(n_resources) % draws]], one.weights[rows].prod(axis=1))


def coarsened(spread: Spread, others: int) -> Spread:
    """On so few values that each can be combined with so many `others`."""
    return _on_points(spread, min(max(_MOST_COMBINATIONS // max(others, 1), _FEWEST_POINTS), _MOST_POINTS))


def _on_points(spread: Spread, points: int) -> Spread:
    values, places = np.unique(spread.values[spread.weights > 0], return_inverse=True)
    weights = sums_by(places, spread.weights[spread.weights > 0], len(values))
    if len(values) <= points:
        return Spread(values, weights)
    # Spacing by the cube root of the density adds the least variance. Large values count for more.
    importance = np.cumsum(np.cbrt(weights * (values + np.average(values, weights=weights))))
    inner = values[np.searchsorted(importance, np.arange(1, points - 1) / (points - 1) * importance[-1])]
    edges = np.unique(np.r_[values[0], inner, values[-1]])
    cells = np.searchsorted(edges[1:-1], values)
    return _split(edges, *(sums_by(cells, each, len(edges) - 1) for each in (weights, weights * values)))


def _split(edges: Floats, weights: Floats, totals: Floats) -> Spread:
    """Move each cell's weight to its two edges. `totals` are the cells' weights times their means."""
    widths = np.diff(edges)
    upper = np.divide(totals - edges[:-1] * weights, widths, out=np.zeros(len(widths)), where=widths > 0)
    upper = upper.clip(0, weights)
    return Spread(edges, np.r_[weights - upper, 0] + np.r_[0, upper])
