"""The paper's figures. Each is a list of series, in panels."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from baselines.paper import timing
from baselines.paper.runs import AHPF_POLICY, EPSILONS, LOADS, PHIS, RIVALS, SLOTS, Run, Runs, Scheme, psaccf
from slice_env.benchmarking.statistics.intervals import estimate
from slice_env.common.arrays import Floats
from slice_env.common.figures import Figure, for_print, line_panels, styles


class Series(NamedTuple):
    panel: str
    name: str
    x: Any
    samples: Floats  # (seeds, len(x))


class Experiment(NamedTuple):
    title: str
    x_label: str
    y_label: str
    data: pd.DataFrame  # panel, series, x, mean, ci95

    @for_print
    def figure(self) -> Figure:
        lines = [
            (panel, {name: own[["x", "mean", "ci95"]].to_numpy().T for name, own in rows.groupby("series", sort=False)})
            for panel, rows in self.data.groupby("panel", sort=False)
        ]
        figure, _ = line_panels(lines, styles(self.data["series"].unique()), self.x_label, sharey=True)
        figure.supylabel(self.y_label)
        return figure


def _experiment(title: str, x_label: str, y_label: str, series: Iterable[Series]) -> Experiment:
    frames = [
        pd.DataFrame({"panel": s.panel, "series": s.name, "x": s.x, **estimate(s.samples)._asdict()}) for s in series
    ]
    return Experiment(title, x_label, y_label, pd.concat(frames, ignore_index=True))


def _csars(panel: str, run: Run) -> Iterator[Series]:
    for k in reversed(range(run.csar.shape[1])):
        yield Series(panel, f"slice {k + 1}", SLOTS, run.episodes.csar[:, :, k])


def experiments(runs: Runs, times: dict[str, Floats]) -> dict[str, Experiment]:
    by_epsilon = [*RIVALS, *(psaccf(epsilon) for epsilon in EPSILONS)]
    by_phi = [*RIVALS, *(psaccf(0.15, phi) for phi in PHIS)]

    def curves(policies: Sequence[Scheme], curve: str, loads: Sequence[int], balking: bool = True) -> Iterator[Series]:
        for load in loads:
            for policy in policies:
                yield Series(f"load {load}", policy.name, SLOTS, getattr(runs(policy, load, balking), curve))

    def utilization() -> Iterator[Series]:
        loads = (5, 11, 15)
        for n in range(2):
            for policy in (*RIVALS, psaccf(0.15, 0.85), psaccf(0.05)):
                samples = np.column_stack([runs(policy, load).utilization[:, n] for load in loads])
                yield Series(f"resource {n + 1}", policy.name, loads, samples)

    def profit_by_setting() -> Iterator[Series]:
        for load in (7, 13):
            for epsilon in EPSILONS:
                samples = np.column_stack([runs(psaccf(epsilon, phi), load).profit for phi in PHIS])
                yield Series(f"load {load}", f"ε={epsilon:g}", PHIS, samples)

    def profit_by_load() -> Iterator[Series]:
        for policy in by_epsilon:
            yield Series(
                "all loads", policy.name, LOADS, np.column_stack([runs(policy, load).profit for load in LOADS])
            )

    def decision_time() -> Iterator[Series]:
        for panel, policies in (("ε=0.1", timing.BY_PHI), ("φ=1", timing.BY_EPSILON)):
            for policy in (*RIVALS, *policies):
                yield Series(panel, policy.name, SLOTS, times[policy.name])

    csar_by_load = (s for load in LOADS for s in _csars(f"load {load}", runs(psaccf(), load)))
    settings = (psaccf(), psaccf(0.1, 0.85), psaccf(0.15))
    csar_by_setting = (s for policy in settings for s in _csars(policy.name, runs(policy, 9)))
    ahpf_csar = (s for load in (5, 15) for s in _csars(f"load {load}", runs(AHPF_POLICY, load)))
    priority, profit = "running mean of priority", "profit in 1,000 slots"
    return {
        "csar_by_load": _experiment("PSACCF's CSARs by load, at ε=0.1 and φ=1", "slot", "CSAR", csar_by_load),
        "csar_by_setting": _experiment("PSACCF's CSARs by ε and φ, at load 9", "slot", "CSAR", csar_by_setting),
        "profit_by_setting": _experiment("PSACCF's profit over ε and φ", "φ", profit, profit_by_setting()),
        "priority": _experiment("Priority", "slot", priority, curves(by_epsilon, "running_priority", (5, 15))),
        "ahpf_csar": _experiment("AHPF's CSARs", "slot", "CSAR", ahpf_csar),
        "fairness": _experiment("Fairness", "slot", "fairness", curves(by_phi, "fairness_curve", (5, 15))),
        "no_balk_priority": _experiment(
            "Priority without balking", "slot", priority, curves(by_epsilon, "running_priority", (5,), False)
        ),
        "no_balk_fairness": _experiment(
            "Fairness without balking", "slot", "fairness", curves(by_phi, "fairness_curve", (5,), False)
        ),
        "utilization": _experiment("Utilization", "load", "mean utilization", utilization()),
        "profit_by_load": _experiment("Profit by load", "load", profit, profit_by_load()),
        "decision_time": _experiment(
            f"Time for a decision at load {timing.LOAD}", "slot", "microseconds", decision_time()
        ),
    }
