"""Scoring an agent on the validation seeds."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from agents.runs.task import Case
from slice_env.evaluation.seeds import FIRST_VALIDATION_SEED, seed_range
from slice_env.evaluation.sweep import Sweep, finished_episodes, plan_jobs


def validation_rewards(entrant: Any, cases: Sequence[Case], reward: str, n_seeds: int) -> list[float]:
    """The mean reward a slot in each case."""
    seeds = seed_range(n_seeds, block=FIRST_VALIDATION_SEED)
    scores = []
    for case in cases:
        jobs = []
        for scenario in case.validation_scenarios():
            jobs += plan_jobs({"validation": entrant}, scenario, reward, seeds, "train")
        totals = [finished_episodes(played).reward[:, -1] for played in Sweep().run(jobs).values()]
        scores.append(float(np.mean(totals)) / case.scenario.horizon)
    return scores
