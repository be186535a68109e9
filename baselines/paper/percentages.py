"""The 14 percentages that the paper prints, beside ours."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from baselines.paper.runs import RIVALS, Condition, Runs, Scheme, psaccf
from slice_env.benchmarking.statistics.intervals import percent_gain


class Published(NamedTuple):
    score: str
    load: int
    epsilon: float
    phi: float
    balking: bool
    gains: tuple[float, float]  # over MHPF and over AHPF


PUBLISHED = (
    Published("fairness", 5, 0.15, 1, True, (33.6, 82.9)),
    Published("fairness", 15, 0.15, 1, True, (146.4, 153.1)),
    Published("fairness", 5, 0.15, 1, False, (38.6, 74.1)),
    Published("utilization", 11, 0.15, 0.85, True, (3.4, 2.5)),
    Published("utilization", 15, 0.15, 0.85, True, (9.2, 9.6)),
    Published("utilization", 11, 0.05, 1, True, (12.4, 11.5)),
    Published("utilization", 15, 0.05, 1, True, (13.0, 13.4)),
)


def longer_conditions() -> Iterator[Condition]:
    """What the percentages need with each lifetime one slot longer."""
    for published in PUBLISHED:
        for policy in (psaccf(published.epsilon, published.phi), *RIVALS):
            yield Condition(policy, published.load, published.balking, longer=True)


def percentages(runs: Runs) -> pd.DataFrame:
    rows = []
    for published in PUBLISHED:
        score, load, epsilon, phi, balking, gains = published
        setting = f"load {load}, ε={epsilon:g}, φ={phi:g}" + ("" if balking else ", no balking")
        for rival, paper in zip(RIVALS, gains, strict=True):
            ours, beside = _gain(runs, published, rival, paper, longer=False)
            longer, beside_longer = _gain(runs, published, rival, paper, longer=True)
            row = {"score": score, "setting": setting, "over": rival.name, "paper": paper, "ours": ours, **beside}
            rows.append(row | {"longer": longer} | {f"longer_{key}": value for key, value in beside_longer.items()})
    return pd.DataFrame(rows)


def _gain(runs: Runs, published: Published, rival: Scheme, paper: float, longer: bool) -> tuple[float, dict[str, Any]]:
    """The gain between the means, and the columns that go with it."""
    policies = (psaccf(published.epsilon, published.phi), rival)
    pair = [runs(policy, published.load, published.balking, longer) for policy in policies]
    ours, theirs = (run.fairness if published.score == "fairness" else run.utilization[:, 0] for run in pair)
    gain, ci95 = percent_gain(ours, theirs)
    singles = pd.Series(100 * (ours / theirs - 1))  # NaN, and so left out, where a run has no fairness
    return gain, {
        "ci95": ci95,
        "difference": gain - paper,
        "in_interval": bool(np.abs(gain - paper) <= ci95),
        "run_sd": singles.std(),
        "run_min": singles.min(),
        "run_max": singles.max(),
    }
