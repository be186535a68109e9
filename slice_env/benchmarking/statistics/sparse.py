"""Telling when episodes hold so few requests that a score is luck."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from slice_env.benchmarking.statistics.base import some
from slice_env.common.arrays import Ints
from slice_env.rewards import SCALAR_FORMULAS

_FEW = 10  # requests in an episode. With fewer, each one moves the CSAR by over a tenth.


def sparseness(arrivals: Ints, samples: Any, names: Sequence[str], reward: str) -> dict[str, Any]:
    """From (E, K) arrivals: the empty episodes, and the lower quartile of each slice too rare for the reward."""
    arrivals = arrivals[np.unique(samples, return_index=True)[1]]
    busy = arrivals[arrivals.any(axis=1)]
    at_stake = reward != "profit" and len(names) > 1 and len(busy)
    quartiles = np.quantile(busy, 0.25, axis=0, method="inverted_cdf").tolist() if at_stake else []
    rare = {name: count for name, count in zip(names, quartiles, strict=False) if count < _FEW}
    return {"rare": rare, "empty": len(arrivals) - len(busy), "samples": len(arrivals)}


def about_sparse(cases: Mapping[str, Mapping[str, Any]], reward: str) -> Iterable[str]:
    """From the `sparseness` of each case, by its name."""
    if empty := [f"{name} ({case['empty']} of {case['samples']})" for name, case in cases.items() if case["empty"]]:
        yield (
            f"Some of the windows or seeds played are empty, with no request at all: {some(empty)}. They count in the "
            "means, but tell no agents apart. Use a longer horizon, or a busier part of the log."
        )
    if rare := [(name, *each) for name, case in cases.items() for each in case["rare"].items()]:
        slices = some([f"{slice_!r} of {name} has at most {count}" for name, slice_, count in rare])
        uses = f"The {reward} reward uses fairness, so" if reward in SCALAR_FORMULAS else "If the reward uses fairness,"
        yield (
            f"Some slices have too few requests: in a quarter of the episodes or more, {slices}. {uses} "
            "its scores are partly luck: a slice with no requests has a CSAR of 1, and with few its CSAR jumps. Join "
            "such a slice to a neighbour (for a log, as in `scenario from-log --order bronze+other,gold`), use a "
            "longer horizon, or score on a reward without fairness, such as profit."
        )
