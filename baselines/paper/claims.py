"""The paper's qualitative claims, each as a test on our episodes.

"Above" means that the paired 95% interval excludes zero. Where the paper says "about", the claim states the
tolerance that stands for it.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from baselines.paper.runs import AHPF_POLICY, EPSILONS, LOADS, MHPF_POLICY, PHIS, RIVALS, SLOTS, Runs, psaccf
from slice_env.benchmarking.statistics.intervals import estimate, percent_gain
from slice_env.common.arrays import Floats


class Claim(NamedTuple):
    claim: str
    holds: bool | np.bool_
    evidence: str


def claims(runs: Runs, times: dict[str, Floats]) -> pd.DataFrame:
    checked = [*_csar(runs), *_priority(runs), *_fairness(runs), *_utilization(runs), *_profit(runs), *_time(times)]
    return pd.DataFrame(checked).astype({"holds": bool})


def _above(higher: Floats, lower: Floats) -> bool:
    mean, ci95 = estimate(higher - lower)
    return bool(np.all(mean > ci95))


def _falling(samples: Iterable[Floats]) -> bool:
    return all(_above(*pair) for pair in pairwise(samples))


def _means(samples: Iterable[Floats], digits: int = 3) -> str:
    return ", ".join(f"{estimate(values).mean:.{digits}f}" for values in samples)


def _csar(runs: Runs) -> Iterator[Claim]:
    by_load = [runs(psaccf(), load) for load in LOADS]
    yield Claim(
        "Under PSACCF every CSAR falls as the load rises.",
        _falling(run.csar for run in by_load),
        f"Slice 4's CSAR at loads 5 to 15: {_means(run.csar[:, -1] for run in by_load)}.",
    )
    off = max(np.abs(run.gaps.mean(axis=0) - 0.1).max() for run in by_load)
    yield Claim("The gaps stay at ε at every load (within 0.01).", off < 0.01, f"The furthest gap is {off:.4f} away.")
    drift = max(np.abs((run.episodes.csar[:, SLOTS == 200][:, 0] - run.csar).mean(axis=0)).max() for run in by_load)
    yield Claim(
        "The CSARs settle early (within 0.05 by slot 200).",
        drift < 0.05,
        f"After that they move by {drift:.3f} at most.",
    )
    lax, wide, usual = (runs(policy, 9) for policy in (psaccf(0.1, 0.85), psaccf(0.15), psaccf()))
    yield Claim(
        "Lowering φ to 0.85 widens the top gap beyond the others.",
        _above(lax.gaps[:, -1:], lax.gaps[:, :-1]),
        f"Gaps at load 9: {_means(lax.gaps.T)}.",
    )
    yield Claim(
        "Raising ε to 0.15 widens every gap, and they stay as even (fairness within 0.01).",
        _above(wide.gaps, usual.gaps) and abs(estimate(wide.fairness - usual.fairness).mean) < 0.01,
        f"Gaps at load 9: {_means(wide.gaps.T)}; fairness {_means([wide.fairness])}.",
    )
    apart = np.abs((runs(psaccf(phi=0), 9).csar - runs(MHPF_POLICY, 9).csar).mean(axis=0)).max()
    yield Claim(
        "With φ=0 PSACCF becomes MHPF (CSARs within 0.01).", apart < 0.01, f"At load 9 the CSARs differ by {apart:.4f}."
    )


def _priority(runs: Runs) -> Iterator[Claim]:
    pairs = [(runs(psaccf(epsilon), load), runs(MHPF_POLICY, load)) for epsilon in EPSILONS for load in (5, 15)]
    worst = min((ours.priority - mhpf.priority).mean() for ours, mhpf in pairs)
    yield Claim(
        "PSACCF keeps priority about as well as MHPF (at most 0.01 less).",
        worst > -0.01,
        f"Its smallest lead over MHPF, for any ε at load 5 or 15, is {worst:+.3f}.",
    )
    early = [
        runs(p, load).running_priority[:, SLOTS == 100][:, 0] for load in (5, 15) for p in (psaccf(0.15), MHPF_POLICY)
    ]
    yield Claim(
        "With ε=0.15 PSACCF's priority climbs faster than MHPF's (above it at slot 100).",
        _falling(early[:2]) and _falling(early[2:]),
        f"PSACCF and MHPF at load 5: {_means(early[:2])}; at load 15: {_means(early[2:])}.",
    )
    heavy = [runs(policy, 15).priority for policy in (AHPF_POLICY, psaccf(0.05), MHPF_POLICY)]
    yield Claim(
        "At load 15 AHPF's priority is above that of PSACCF with ε=0.05, and of MHPF.",
        all(_above(heavy[0], other) for other in heavy[1:]),
        f"In that order: {_means(heavy, 4)}.",
    )
    ahpf = runs(AHPF_POLICY, 5)
    yield Claim(
        "AHPF is unstable at load 5: its priority is below both others', and varies by over 0.2 between seeds.",
        all(_above(runs(p, 5).priority, ahpf.priority) for p in (psaccf(), MHPF_POLICY))
        and np.ptp(ahpf.priority) > 0.2,
        f"Mean {ahpf.priority.mean():.2f}, from {ahpf.priority.min():.2f} to {ahpf.priority.max():.2f}.",
    )
    violated = (np.diff(ahpf.episodes.csar) < 0).mean(axis=(0, 1))
    yield Claim(
        "The cause is slice 3 passing slice 4 (over 90% of the violations).",
        violated[-1] > 0.9 * violated.sum(),
        f"Share of the time that each gap is negative: {', '.join(f'{share:.3f}' for share in violated)}.",
    )
    calm = [runs(p, 5, balking=False).priority for p in (AHPF_POLICY, MHPF_POLICY, *map(psaccf, EPSILONS))]
    yield Claim(
        "Without balking the instability is gone (priority over 0.95 on every seed).",
        calm[0].min() > 0.95,
        f"The worst seed has {calm[0].min():.3f}.",
    )
    yield Claim(
        "Without balking no policy's priority is above AHPF's.",
        not any(_above(other, calm[0]) for other in calm[1:]),
        f"AHPF, MHPF, and PSACCF with ε=0.05, 0.1 and 0.15: {_means(calm, 4)}.",
    )


def _fairness(runs: Runs) -> Iterator[Claim]:
    rivals = [[runs(rival, load).fairness for load in (5, 15)] for rival in RIVALS]
    yield Claim(
        "MHPF and AHPF are less fair at load 15 than at load 5.",
        all(map(_falling, rivals)),
        f"Fairness at loads 5 and 15: MHPF {_means(rivals[0])}; AHPF {_means(rivals[1])}.",
    )
    ours = {load: [runs(psaccf(0.15, phi), load).fairness for phi in PHIS] for load in (5, 15)}
    yield Claim(
        "PSACCF's fairness stays near φ (within 0.05).",
        all(np.abs(np.nanmean(samples, axis=1) - PHIS).max() < 0.05 for samples in ours.values()),
        f"For φ=0.85, 0.9, 0.95 and 1 at load 5: {_means(ours[5])}; at load 15: {_means(ours[15])}.",
    )
    order = [runs(policy, 5, balking=False).fairness for policy in (psaccf(0.15), *RIVALS)]
    yield Claim("Without balking fairness falls from PSACCF to MHPF to AHPF.", _falling(order), f"{_means(order)}.")


def _utilization(runs: Runs) -> Iterator[Claim]:
    policies = (psaccf(0.05), psaccf(0.15, 0.85), *RIVALS)
    used = np.array([[runs(policy, load).utilization.T for load in (5, 11, 15)] for policy in policies])
    first, second = used[:, :, 0], used[:, :, 1]  # (policy, load, seed)
    least = second.mean(axis=2).min()
    yield Claim(
        "Every policy nearly fills resource 2 (utilization over 0.99).", least > 0.99, f"The least is {least:.3f}."
    )
    yield Claim(
        "The use of resource 1 falls as the load rises, for every policy.",
        all(map(_falling, first)),
        "At loads 5, 11 and 15: "
        + "; ".join(f"{p.name} {_means(own)}" for p, own in zip(policies, first, strict=True))
        + ".",
    )
    narrow, lax, mhpf, ahpf = first[:, 1:].swapaxes(1, 2)  # (seed, loads 11 and 15)
    yield Claim(
        "At loads 11 and 15 PSACCF uses more of resource 1 than both others, the more so with small ε and high φ.",
        _above(narrow, lax) and _above(lax, mhpf) and _above(lax, ahpf),
        f"At load 15, for the four policies of the row above: {_means(first[:, 2])}.",
    )


def _profit(runs: Runs) -> Iterator[Claim]:
    # (load, ε, φ, seed)
    grid = (
        np.array([[[runs(psaccf(e, phi), load).profit for phi in PHIS] for e in EPSILONS] for load in (7, 13)]) / 1000
    )
    falls = [_falling(row) for at_load in grid for row in at_load]
    yield Claim(
        "PSACCF's profit falls as φ rises.",
        all(falls),
        f"True for {sum(falls)} of {len(falls)} pairs of load and ε. "
        f"Profit a slot at load 13 and ε=0.15, as φ rises: {_means(grid[1, 2], 1)}.",
    )
    rises = [_falling(column[::-1]) for at_load in grid for column in at_load.swapaxes(0, 1)]
    yield Claim(
        "PSACCF's profit rises with ε.",
        all(rises),
        f"True for {sum(rises)} of {len(rises)} pairs of load and φ. "
        f"Profit a slot at load 13 and φ=0.85, as ε rises: {_means(grid[1, :, 0], 1)}.",
    )
    profit = {load: [runs(policy, load).profit for policy in (*RIVALS, psaccf())] for load in LOADS}
    lead = {load: percent_gain(*profit[load][:2]).mean for load in LOADS}
    light, heavy = [load for load in LOADS if load < 13], [load for load in LOADS if load >= 13]
    yield Claim(
        "Below load 13 profit falls from MHPF to AHPF to PSACCF.",
        all(_falling(profit[load]) for load in light),
        f"MHPF's lead over AHPF, loads 5 to 11: {', '.join(f'{lead[load]:+.1f}%' for load in light)}.",
    )
    yield Claim(
        "From load 13 the profits of MHPF and AHPF meet (within 1%).",
        all(abs(lead[load]) < 1 for load in heavy),
        f"MHPF's lead, loads 13 and 15: {', '.join(f'{lead[load]:+.1f}%' for load in heavy)}.",
    )


def _time(times: dict[str, Floats]) -> Iterator[Claim]:
    medians = {name: float(np.median(samples)) for name, samples in times.items()}
    slower_rival = max(medians.pop(rival.name) for rival in RIVALS)
    fastest, slowest = min(medians.values()), max(medians.values())
    yield Claim(
        "PSACCF decides more slowly than both others, but within 4 ms.",
        slower_rival < fastest and slowest < 4000,
        f"{fastest:.2f} to {slowest:.2f} µs against at most {slower_rival:.2f} µs, in a batch.",
    )
    yield Claim(
        "ε and φ hardly change PSACCF's time (less than 1.5 times).",
        slowest < 1.5 * fastest,
        f"The slowest setting takes {slowest / fastest:.2f} times the fastest.",
    )
