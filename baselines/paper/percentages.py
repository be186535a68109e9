"""The 14 percentages that the paper prints, beside ours."""

from typing import NamedTuple

import pandas as pd

from baselines.paper.runs import RIVALS, Runs, psaccf
from slice_env.evaluation.statistics import percent_gain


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


def percentages(runs: Runs) -> pd.DataFrame:
    rows = []
    for score, load, epsilon, phi, balking, gains in PUBLISHED:
        setting = f"load {load}, ε={epsilon:g}, φ={phi:g}" + ("" if balking else ", no balking")
        for rival, paper in zip(RIVALS, gains, strict=True):
            pair = [runs(policy, load, balking) for policy in (psaccf(epsilon, phi), rival)]
            ours, ci95 = percent_gain(*(run.fairness if score == "fairness" else run.utilization[:, 0] for run in pair))
            rows.append((score, setting, rival.name, paper, ours, ci95, ours - paper, bool(abs(ours - paper) <= ci95)))
    return pd.DataFrame(
        rows, columns=["score", "setting", "over", "paper", "ours", "ci95", "difference", "in_interval"]
    )
