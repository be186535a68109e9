"""The policies and settings that the paper compares, and their episodes."""

from typing import Any, NamedTuple

import numpy as np

from baselines.ahpf import AHPF
from baselines.mhpf import MHPF
from baselines.psaccf import PSACCF
from slice_env.common.arrays import Floats
from slice_env.evaluation.entrants import Configured
from slice_env.evaluation.episodes import Episodes, stretch_ends
from slice_env.evaluation.sweep import Sweep, finished_episodes, plan_jobs
from slice_env.scenario.files import load_scenario

LOADS = (5, 7, 9, 11, 13, 15)
EPSILONS = (0.05, 0.1, 0.15)
PHIS = (0.85, 0.9, 0.95, 1.0)
HORIZON = 1000
SLOTS = stretch_ends(HORIZON)


class Policy(NamedTuple):
    name: str
    entrant: Any


def psaccf(epsilon: float = 0.1, phi: float = 1.0) -> Policy:
    return Policy(f"PSACCF ε={epsilon:g} φ={phi:g}", Configured(PSACCF, {"epsilon": epsilon, "phi": phi}))


MHPF_POLICY, AHPF_POLICY = Policy("MHPF", MHPF), Policy("AHPF", AHPF)
RIVALS = (MHPF_POLICY, AHPF_POLICY)


class Run(NamedTuple):
    """One policy's episodes, as the statistics that the paper uses. The first axis is always the seed."""

    episodes: Episodes

    @property
    def csar(self) -> Floats:
        return self.episodes.csar[:, -1]

    @property
    def gaps(self) -> Floats:
        return np.diff(self.csar)

    @property
    def running_priority(self) -> Floats:
        return self.episodes.priority / SLOTS

    @property
    def priority(self) -> Floats:
        return self.running_priority[:, -1]

    @property
    def fairness_curve(self) -> Floats:
        return np.diff(self.episodes.fairness, prepend=0) / np.diff(SLOTS, prepend=0)

    @property
    def fairness(self) -> Floats:
        """The mean over the slots of the second half in which priority holds; NaN if there are none."""
        half = len(SLOTS) // 2 - 1
        fairness, slots = (sums[:, -1] - sums[:, half] for sums in (self.episodes.fairness, self.episodes.priority))
        mean: Floats = fairness / np.where(slots > 0, slots, np.nan)
        return mean

    @property
    def utilization(self) -> Floats:
        return self.episodes.utilization[:, -1] / HORIZON

    @property
    def profit(self) -> Floats:
        """Of the whole episode."""
        return self.episodes.profit[:, -1]


class Runs:
    """Plays every setting that a figure or a claim needs, all on the same seeds."""

    def __init__(self, seeds: range, sweep: Sweep) -> None:
        every = [psaccf(epsilon, phi) for epsilon in EPSILONS for phi in PHIS]
        jobs = []
        for preset, load in [*(("paper", load) for load in LOADS), ("paper-no-balk", 5)]:
            policies = [*every, psaccf(phi=0)] if load == 9 else every
            agents = {f"{preset}/{policy.name}": policy.entrant for policy in (*policies, *RIVALS)}
            jobs += plan_jobs(agents, load_scenario(preset, load=load), "paper", seeds, "evaluation")
        self._runs = {case: Run(finished_episodes(played)) for case, played in sweep.run(jobs).items()}

    def __call__(self, policy: Policy, load: int, balking: bool = True) -> Run:
        return self._runs[f"{'paper' if balking else 'paper-no-balk'}/{policy.name}", load]
