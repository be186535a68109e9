"""When a slice's requests come: its daily profile, and how many may wait at once."""

import math
from typing import Any

import numpy as np

from slice_env.common.arrays import Floats, Ints
from slice_env.logs.parsing import ParsedLog
from slice_env.logs.requests import RequestLog
from slice_env.logs.values.clocks import DAY

_USUAL_WINDOW, WIDEST_WINDOW = 32, 1024
_FEWEST_DAYS = 2
_TYPICAL = 0.1  # how far an episode's mean rate may be from the day's


def daily_profiles(
    log: ParsedLog, requests: RequestLog, slot_length: float, horizon: int
) -> list[dict[str, Any] | None]:
    """Each slice's arrival process, or None where it has too few requests, or its hours differ little but by chance."""
    day = DAY / (log.values.seconds or math.inf) / slot_length  # in slots
    n_levels = next((n for n in (24, 12, 8, 6, 4, 3, 2) if day >= n), 0)
    by_slice = np.split(requests.rows["slot"], requests.bounds[1:-1])
    if not n_levels or requests.n_slots < 0.95 * _FEWEST_DAYS * day:
        return [None] * len(by_slice)
    length = float(f"{day / n_levels:.10g}")

    def counts(slots: Ints) -> Ints:
        return np.bincount((slots / length).astype(np.int64) % n_levels, minlength=n_levels)

    def shares(n_slots: int) -> Floats:
        """Of the slots from 0, at each level."""
        days, rest = divmod(n_slots / length, n_levels)
        return np.asarray((days + (rest - np.arange(n_levels)).clip(0, 1)) * length / n_slots)

    exposure, first = shares(requests.n_slots), 0
    if horizon < day:  # an episode sees only the first hours, so these must not be the night or the rush
        total = counts(requests.rows["slot"]) / len(requests.rows) / exposure
        gaps = np.array([abs(np.roll(total, -n) @ shares(horizon) - 1) for n in range(n_levels)])
        first = int(gaps.clip(min=_TYPICAL).argmin())
    profiles: list[dict[str, Any] | None] = []
    for slots in by_slice:
        expected = len(slots) * exposure
        levels = counts(slots) / expected
        # Of the differences between the hours, keep the share that chance does not account for.
        real = 1 - (n_levels - 1) / max(float(expected @ (levels - 1) ** 2), 1)
        levels = np.roll(1 + real * (levels - 1), -first)
        profile = {"process": "profile", "levels": (levels / levels.mean()).round(3).tolist(), "slots": length}
        profiles.append(profile if real > 0.5 and len(slots) >= 2 * n_levels else None)
    return profiles


def window_for(requests: RequestLog, patiences: Floats, horizon: int) -> int:
    """A power of two that holds the queue which 99 in 100 requests would find if none were admitted."""
    longest = 0.0
    for slots, patience in zip(np.split(requests.rows["slot"], requests.bounds[1:-1]), patiences, strict=True):
        slots = np.sort(slots)
        waiting = np.searchsorted(slots, slots, "right") - np.searchsorted(
            slots, slots - min(patience, horizon), "right"
        )
        longest = max(longest, float(np.quantile(waiting, 0.99)))
    return int(np.clip(2 ** math.ceil(math.log2(longest)), _USUAL_WINDOW, WIDEST_WINDOW))
