"""Scoring an agent on the validation seeds."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from agents.runs.task import Case
from slice_env.benchmarking.running.sweep import Sweep, finished_episodes, plan_jobs
from slice_env.benchmarking.seeds import FIRST_VALIDATION_SEED, seed_range


def validation_seeds(count: int) -> range:
    return seed_range(count, block=FIRST_VALIDATION_SEED)


def validation_rewards(entrant: Any, cases: Sequence[Case], reward: str, n_seeds: int) -> list[float]:
    """The mean reward a slot in each case."""
    seeds = validation_seeds(n_seeds)
    scores = []
    for case in cases:
        jobs = []
        for scenario in case.validation_scenarios():
            jobs += plan_jobs({"validation": entrant}, scenario, reward, seeds, "train")
        totals = [finished_episodes(played).reward[:, -1] for played in Sweep().run(jobs).values()]
        scores.append(float(np.mean(totals)) / case.scenario.horizon)
    return scores
