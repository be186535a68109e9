"""The policies and settings that the paper compares, and their episodes."""

from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from baselines.ahpf import AHPF
from baselines.mhpf import MHPF
from baselines.psaccf import PSACCF
from slice_env.benchmarking.adapters.building import Configured
from slice_env.benchmarking.running.episodes import Episodes, stretch_ends
from slice_env.benchmarking.running.sweep import Sweep, finished_episodes, plan_jobs
from slice_env.common.arrays import Floats
from slice_env.scenario.durations import Duration
from slice_env.scenario.files import load_scenario
from slice_env.scenario.model import Scenario

LOADS = (5, 7, 9, 11, 13, 15)
EPSILONS = (0.05, 0.1, 0.15)
PHIS = (0.85, 0.9, 0.95, 1.0)
HORIZON = 1000
SLOTS = stretch_ends(HORIZON)


class Scheme(NamedTuple):
    name: str
    entrant: Any


def psaccf(epsilon: float = 0.1, phi: float = 1.0) -> Scheme:
    return Scheme(f"PSACCF ε={epsilon:g} φ={phi:g}", Configured(PSACCF, {"epsilon": epsilon, "phi": phi}))


MHPF_POLICY, AHPF_POLICY = Scheme("MHPF", MHPF), Scheme("AHPF", AHPF)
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
        return fairness / np.where(slots > 0, slots, np.nan)

    @property
    def utilization(self) -> Floats:
        return self.episodes.utilization[:, -1] / HORIZON

    @property
    def profit(self) -> Floats:
        """Of the whole episode."""
        return self.episodes.profit[:, -1]


class _LongerLifetime(Duration):
    extra_slots: ClassVar[int] = 1

    @property
    def mean(self) -> float:
        return super().mean + self.extra_slots


class Condition(NamedTuple):
    policy: Scheme
    load: int
    balking: bool = True
    longer: bool = False  # each lifetime is one slot longer, as when the slot of admission is not counted

    @property
    def name(self) -> str:
        return f"{self._preset}{'+1' if self.longer else ''}/{self.policy.name}"

    @property
    def scenario(self) -> Scenario:
        scenario = load_scenario(self._preset, load=self.load)
        if not self.longer:
            return scenario
        slices = [s.model_copy(update={"lifetime": _LongerLifetime(scale=s.lifetime.scale)}) for s in scenario.slices]
        return scenario.replace(slices=slices)

    @property
    def _preset(self) -> str:
        return "paper" if self.balking else "paper-no-balk"


class Runs:
    """Plays every setting that a figure or a claim needs, and any `others`, all on the same seeds."""

    def __init__(self, seeds: range, sweep: Sweep, others: Iterable[Condition]) -> None:
        policies = [*(psaccf(epsilon, phi) for epsilon in EPSILONS for phi in PHIS), *RIVALS]
        settings = [Condition(policy, load) for load in LOADS for policy in policies]
        settings += [Condition(psaccf(phi=0), 9), *(Condition(each, 5, balking=False) for each in policies), *others]
        jobs = []
        for (name, _), setting in {(setting.name, setting.load): setting for setting in settings}.items():
            jobs += plan_jobs({name: setting.policy.entrant}, setting.scenario, "paper", seeds, "evaluation")
        self._runs = {case: Run(finished_episodes(played)) for case, played in sweep.run(jobs).items()}

    def __call__(self, policy: Scheme, load: int, balking: bool = True, longer: bool = False) -> Run:
        return self._runs[Condition(policy, load, balking, longer).name, load]
