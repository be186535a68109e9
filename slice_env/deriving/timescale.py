"""The default length of a slot and of an episode."""

import math
from typing import NamedTuple

import numpy as np

from slice_env.common.arrays import Floats, Ints
from slice_env.logs.parsing import ParsedLog
from slice_env.logs.reading import slack_of, whole_slots
from slice_env.logs.requests import RequestLog
from slice_env.logs.values.clocks import DAY

_ROUNDING = 1.05  # how far rounding up to slots may inflate the mean lifetime
_SLOTS_A_LIFETIME = 50  # more only make episodes slow
_FEWEST_SLOTS = 100  # in a log
_USUAL_HORIZON, _LONGEST_HORIZON, _WINDOWS, _ARRIVALS_AN_EPISODE = 1000, 10_000, 10, 100
_SHORT_HORIZON = 200
_ROUND_NUMBERS = np.array([float(f"{digit}e{power}") for power in range(-9, 16) for digit in (1, 2, 3, 5, 6)])
_ROUND_SECONDS = np.r_[
    _ROUND_NUMBERS[_ROUND_NUMBERS < 10],
    np.outer([1, 60], [10, 15, 20, 30]).ravel(),
    np.outer([60, 3600, DAY], [1, 2, 3]).ravel(),
    [300, 6 * 3600, 12 * 3600, 7 * DAY, 30 * DAY],
]


class Clock(NamedTuple):
    """How finely a log tells the time."""

    tick: float  # every time is a whole number of these from the first; 0 if there is no such step
    coarse: bool  # requests pile up on the ticks
    days_only: bool


def clock_of(log: ParsedLog) -> Clock:
    moments = np.unique(log.time)
    tick = common_step(np.diff(moments))
    seconds = log.values.seconds
    if log.values.epoch is not None and seconds and not (moments * seconds % DAY).any():
        return Clock(DAY / seconds, True, True)
    return Clock(tick, tick > 0 and len(log.time) >= 1.5 * len(moments), False)


def common_step(lengths: Floats) -> float:
    thousandths = lengths * 1000
    if not len(lengths) or thousandths.max() > 2**62 or np.abs(thousandths - thousandths.round()).max() > 1e-3:
        return 0.0
    return int(np.gcd.reduce(thousandths.round().astype(np.int64))) / 1000


def default_slot_length(log: ParsedLog, clock: Clock, lifetimes: Floats, slices: Ints) -> float:
    """The longest round length that resolves the arrivals, and does not inflate the lifetimes by rounding them up."""
    if log.exported:
        return 1.0
    early, late = np.quantile(log.time, [0.01, 0.99])
    between = (late - early) / len(log.time)
    span = np.ptp(log.time) + clock.tick
    known = np.flatnonzero(~np.isnan(lifetimes))
    known = known[np.argsort(lifetimes[known], kind="stable")][:: len(known) // 50_000 + 1]
    lengths, slices = lifetimes[known], slices[known]
    tick = clock.tick if clock.coarse else 0
    seconds = log.values.seconds
    ladder = np.unique(np.r_[_ROUND_SECONDS / seconds if seconds else _ROUND_NUMBERS, tick or 1])
    if not lengths.any():  # the default lifetime is in slots, so these stay 1 unless nearly all would be empty
        return max(
            tick, 1.0 if 1e-3 < between <= 20 or not between else float(ladder[ladder <= between].max(initial=0))
        )

    def inflation(length: float) -> tuple[float, float]:
        """Over all requests, and in the worst slice. The few that outlast an episode must not hide it."""
        cut = lengths.clip(max=_USUAL_HORIZON * length)
        exact, rounded = (
            np.bincount(slices, each) for each in (cut, length * whole_slots(cut, length, slack_of(log.time, length)))
        )
        return rounded.sum() / exact.sum(), (rounded[exact > 0] / exact[exact > 0]).max()

    typical = float(np.minimum(lengths, np.quantile(lengths, 0.95)).mean()) or float(lengths.mean())
    if (
        (seconds or 1) == 1
        and tick <= 1
        and between <= 20
        and typical <= 2 * _SLOTS_A_LIFETIME
        and inflation(1)[1] <= _ROUNDING
    ):
        return 1.0  # the log's own unit serves
    longest = max(min(max(between, typical / _SLOTS_A_LIFETIME), span / _FEWEST_SLOTS or math.inf), tick)
    # Slots shorter than the lifetimes' own step would only cut up what is not known.
    shortest = max(min(common_step(lengths), longest) if not lengths.all() else 0, typical / _USUAL_HORIZON)
    choices = [
        float(x) for x in ladder[ladder <= max(longest, ladder[0])][::-1] if x <= tick or not tick or _divides(tick, x)
    ]
    choices = [length for length in choices if length >= shortest] or choices[:1]
    fair = next((length for length in choices if inflation(length)[0] <= _ROUNDING), choices[-1])
    # A slice of very short requests gets its due too, unless that makes episodes far too long.
    return next((x for x in choices if fair / 50 <= x <= fair and inflation(x)[1] <= _ROUNDING + 0.03), fair)


def _divides(tick: float, length: float) -> bool:
    return math.isclose(length / tick, round(length / tick))


def default_horizon(requests: RequestLog) -> int:
    """A tenth of the log, up to 1000 slots, but longer if few requests would arrive or finish in that."""
    whole = requests.n_slots - 1
    if requests.exported:
        return max(whole, 1)
    lasting = int(np.quantile(requests.rows["lifetime"], 0.95, method="higher"))
    filling = _ARRIVALS_AN_EPISODE * whole // len(requests.rows)
    horizon = min(max(_USUAL_HORIZON, 2 * lasting, filling), _LONGEST_HORIZON, whole // _WINDOWS)
    # A short log gives up windows, rather than have episodes that are shorter than its requests.
    split = int(requests.n_slots * requests.train_share)
    return max(horizon, min(lasting, _SHORT_HORIZON, split or whole, requests.n_slots - split), 1)


def played_in(requests: RequestLog, horizon: int) -> Ints:
    """Each request's evaluation window, which is negative if it has none."""
    windows = requests.windows("evaluation", horizon)
    numbers = (requests.rows["slot"] - windows.start) // horizon
    return np.where(numbers < len(windows), numbers, -1)
