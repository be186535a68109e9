"""Drawing networks at random. docs/reference/generated-networks.md gives the ranges."""

import math
import random
from collections.abc import Collection
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from slice_env.common import limits
from slice_env.common.errors import InputError, check_choice, check_count
from slice_env.scenario.durations import Duration
from slice_env.scenario.model import Scenario

# Each of these departs from a standard network in one way.
DEPARTURES = {
    "single": "one slice",
    "pair": "two slices",
    "many": "13 to 32 slices",
    "rare": "some slices bring a request about every fifty slots",
    "lognormal": "lognormal lifetimes",
    "uneven": "uneven gap weights",
    "unused": "slices leave some resources unused",
    "units": "capacities and prices in arbitrary units",
    "fees": "fees on admission",
    "loss": "no waiting and no elastic slice",
    "light": "an offered load below 0.9",
    "large": "room for 80 to 400 similar requests, at a load of up to 10",
    "tiny": "room for 2 to 5 requests",
    "slow": "lifetimes of up to 300 slots",
    "unranked": "prices that do not follow priority",
}
# These came later, so "mixed" never draws them.
_LATER_DEPARTURES = {
    "varied": "requests that differ, and slices with traffic of their own",
    "loglike": "traffic like that of real logs: bursts, daily profiles, heavy tails and rare slices",
}
KINDS = {
    "standard": "3 to 8 slices on 1 to 4 resources",
    **DEPARTURES,
    **_LATER_DEPARTURES,
    "mixed": "one to four departures at once",
}
_LEAST_WINDOW, _MOST_WINDOW = 32, 1024
SLICE_COUNTS = {"single": (1, 1), "pair": (2, 2), "many": (13, 32)}


class _Dice:
    """Draws that rest on `random.random` alone, the one stream that no release of Python or NumPy may change."""

    def __init__(self, seed: str) -> None:
        self._next = random.Random(seed).random

    def uniform(self, low: float, high: float) -> float:
        return low + (high - low) * self._next()

    def log_uniform(self, low: float, high: float) -> float:
        return low * (high / low) ** self._next()

    def whole(self, low: int, high: int) -> int:
        return low + int((high - low + 1) * self._next())

    def chance(self, probability: float) -> bool:
        return self._next() < probability

    def lognormals(self, sigma: float, *shape: int) -> NDArray[np.float64]:
        normal = NormalDist(0, sigma).inv_cdf
        return np.reshape([math.exp(normal(self.uniform(1e-9, 1 - 1e-9))) for _ in range(math.prod(shape))], shape)


def generate_scenario(
    seed: int, n_slices: int | None = None, n_resources: int | None = None, *, kind: str = "standard"
) -> Scenario:
    """A network drawn at random. The same arguments always give the same one.

    Args:
        seed: Any below 2**40 gives a network that no shipped agent was trained or selected on.
        n_slices: How many slices. It is drawn if left out.
        n_resources: How many resources. It is drawn if left out.
        kind: "standard", "mixed", or a departure from the standard ranges. Join several as in "many+rare".
            `slice-env scenario kinds` lists them.
    """
    check_count("seed", seed, 0, 2**63 - 1)
    dice = _Dice(f"{kind} {int(seed)}")
    departures = _departures(dice, kind, n_slices)
    counts = next((SLICE_COUNTS[name] for name in departures if name in SLICE_COUNTS), (3, 8))
    drawn_slices, drawn_resources = dice.whole(*counts), dice.whole(2 if "unused" in departures else 1, 4)
    n_slices = drawn_slices if n_slices is None else n_slices
    n_resources = drawn_resources if n_resources is None else n_resources
    check_count("n_slices", n_slices, 1, limits.SLICES)
    check_count("n_resources", n_resources, 1, limits.RESOURCES)

    shares, room = _demand_shares(dice, departures, n_slices, n_resources)
    queueing = [_queueing(dice, departures) for _ in range(n_slices)]
    lifetimes = np.array([Duration(**fields["lifetime"]).mean for fields in queueing])
    rates = _rates(dice, departures, shares, lifetimes)
    prices, fees = _payments(dice, departures, shares.mean(axis=1) * room, lifetimes)
    capacity = [
        _rounded(dice.log_uniform(0.01, 1e6), 2) if "units" in departures else 100.0 for _ in range(n_resources)
    ]
    slices = [
        {
            "name": f"slice {k + 1}",
            "demand": [_rounded(amount) for amount in shares[k] * capacity],
            "rate": _rounded(rates[k]),
            "price": _rounded(prices[k]),
            **({"fee": _rounded(fees[k])} if fees[k] else {}),
            **queueing[k],
        }
        for k in range(n_slices)
    ]
    uneven = "uneven" in departures
    traits = "; ".join(KINDS[name] for name in departures) or "the standard ranges"
    own_traffic = bool(set(departures) & set(_LATER_DEPARTURES))
    if own_traffic:
        announced, hour = "fees" in departures or dice.chance(0.2), dice.whole(3, 20)
        for fields in slices:
            if "varied" in departures:
                fields |= _factors(dice, departures, n_resources) | {"announced": announced}
            if "loss" not in departures:
                fields["arrivals"] = _logged_arrivals(dice, hour) if "loglike" in departures else _own_arrivals(dice)
    scenario = Scenario.model_validate(
        {
            "name": f"{kind}-{seed}",
            "description": f"Generated from seed {seed}: {traits}.",
            "capacity": capacity,
            "gap_weights": [_rounded(dice.log_uniform(0.3, 3), 2) if uneven else 1.0 for _ in range(n_slices - 1)],
            "arrivals": {"process": "poisson"} if "loss" in departures or own_traffic else _arrivals(dice),
            "slices": slices,
        }
    )
    return scenario.replace(window=_window(scenario)) if scenario.requests_differ else scenario


def _departures(dice: _Dice, kind: str, n_slices: int | None) -> list[str]:
    names = kind.split("+") if isinstance(kind, str) else [kind]
    for name in names:
        check_choice("kind of network", name, KINDS)
    chosen = [name for name in DEPARTURES | _LATER_DEPARTURES if name in names]
    if _clash(chosen):
        raise InputError(f"No network is of the kind {kind!r}: its parts contradict each other. Leave one out.")
    for name in set(chosen) & set(SLICE_COUNTS):
        least, most = SLICE_COUNTS[name]
        if isinstance(n_slices, int) and (n_slices < least or (name != "many" and n_slices > most)):
            raise InputError(f"The kind {name!r} has {KINDS[name]}, not {n_slices}. Give only one of the two.")
    if "mixed" in names:
        free = [name for name in DEPARTURES if n_slices is None or name not in SLICE_COUNTS]
        for _ in range(dice.whole(1, 4)):
            left = [name for name in free if name not in chosen and not _clash([*chosen, name])]
            chosen += [left[dice.whole(0, len(left) - 1)]] if left else []
    return chosen


def _clash(departures: Collection[str]) -> bool:
    return any(len(set(group) & set(departures)) > 1 for group in (SLICE_COUNTS, ("large", "tiny")))


def _demand_shares(
    dice: _Dice, departures: Collection[str], n_slices: int, n_resources: int
) -> tuple[NDArray[np.float64], float]:
    """(K, N) shares of capacity, and about how many requests fit."""
    room = dice.log_uniform(*((80, 400) if "large" in departures else (2, 5) if "tiny" in departures else (5, 80)))
    spread = dice.uniform(0.2, 0.8) if "large" in departures else 1.0
    shares = dice.lognormals(0.6 * spread, n_slices, 1) * dice.lognormals(0.5 * spread, n_slices, n_resources) / room
    if "unused" in departures:
        for row in shares:
            kept = dice.whole(0, n_resources - 1)
            row *= [n == kept or dice.chance(0.5) for n in range(n_resources)]
    return np.minimum(shares, 0.5), room


def _queueing(dice: _Dice, departures: Collection[str]) -> dict[str, Any]:
    """How one slice's requests wait and are served."""
    lifetime: dict[str, Any] = {"scale": _rounded(dice.log_uniform(*((20, 300) if "slow" in departures else (3, 30))))}
    if "lognormal" in departures:
        lifetime |= {"distribution": "lognormal", "sigma": _rounded(dice.uniform(0.4, 1.6), 2)}
    if "loglike" in departures:
        scale, sigma = dice.log_uniform(*((20, 300) if "slow" in departures else (2, 80))), dice.uniform(0.8, 2)
        lifetime = {"distribution": "lognormal", "scale": _rounded(scale), "sigma": _rounded(sigma, 2)}
    if "loss" in departures:
        return {"lifetime": lifetime, "patience": {"distribution": "fixed", "scale": 1}}
    if "loglike" in departures:
        return {"lifetime": lifetime, "patience": _rounded(dice.log_uniform(0.3, 20), 2)}
    return {
        "elastic": dice.chance(0.3),
        "lifetime": lifetime,
        "patience": _rounded(dice.log_uniform(0.5, 12), 2),
        "balking": round(dice.uniform(0, 0.01), 4),
    }


def _rates(
    dice: _Dice, departures: Collection[str], shares: NDArray[np.float64], lifetimes: NDArray[np.float64]
) -> NDArray[np.float64]:
    loads = (0.3, 0.9) if "light" in departures else (0.9, 10) if "large" in departures else (0.9, 4)
    n_slices = len(shares)
    work = dice.lognormals(0.5, n_slices) / shares.max(axis=1)
    if "loglike" in departures:  # a log's classes are far from equally busy
        work *= dice.lognormals(1.2, n_slices)
        loads = loads if set(departures) & {"light", "large"} else (0.6, 3)
    rare = np.zeros(n_slices, bool)
    if "rare" in departures:
        share = dice.uniform(0.1, 0.8)
        rare[:] = [dice.chance(share) for _ in range(n_slices)]
        rare[dice.whole(0, n_slices - 1)] = True
    # The load is that of the other slices, if there are any: a rare slice's rate is fixed.
    rates: NDArray[np.float64] = work / lifetimes * dice.log_uniform(*loads) / ((work * ~rare @ shares).max() or 1)
    rates[rare] = [dice.log_uniform(0.01, 0.04) for _ in range(rare.sum())]
    return rates


def _payments(
    dice: _Dice, departures: Collection[str], sizes: NDArray[np.float64], lifetimes: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each slice's price and fee."""
    rise, noise = (dice.uniform(-1, 1), 0.7) if "unranked" in departures else (dice.uniform(0.3, 2), 0.3)
    earnings = sizes * np.exp(np.linspace(0, rise, len(sizes))) * dice.lognormals(noise, len(sizes))
    if "units" in departures:
        earnings *= dice.log_uniform(1e-4, 1e5)
    as_fee = np.zeros(len(sizes))
    if "fees" in departures:
        as_fee[:] = 1.0 if dice.chance(0.5) else [dice.uniform(0.1, 0.9) for _ in sizes]
    return earnings * (1 - as_fee), earnings * as_fee * lifetimes


def _arrivals(dice: _Dice) -> dict[str, Any]:
    processes: list[dict[str, Any]] = [
        {"process": "poisson"},
        {"process": "sine", "amplitude": 0.8, "period": dice.whole(100, 400)},
        {"process": "markov", "levels": (0.5, 3), "mean_slots": (80, 20)},
    ]
    return processes[dice.whole(0, 2)]


def _own_arrivals(dice: _Dice) -> dict[str, Any]:
    process = _arrivals(dice)
    return process | {"phase": round(dice.uniform(0, 2 * math.pi), 2)} if process["process"] == "sine" else process


def _logged_arrivals(dice: _Dice, hour: int) -> dict[str, Any]:
    """A daily profile with its own busiest hour, or bursts that bring a large share of the requests. The mean is 1."""
    if dice.chance(0.5):
        peak, swing = dice.uniform(0, 24), dice.uniform(0.4, 1.6)
        levels = np.array([math.exp(swing * math.cos((h - peak) * math.pi / 12)) for h in range(24)])
        levels *= dice.lognormals(0.25, 24)
        return {"process": "profile", "levels": [_rounded(level) for level in levels / levels.mean()], "slots": hour}
    calm, level = dice.whole(20, 200), _rounded(dice.uniform(0.1, 0.8), 2)
    burst = max(round(calm * dice.log_uniform(0.05, 0.4)), 1)
    return {
        "process": "markov",
        "levels": (level, _rounded(1 + (1 - level) * calm / burst)),
        "mean_slots": (calm, burst),
    }


def _factors(dice: _Dice, departures: Collection[str], n_resources: int) -> dict[str, Any]:
    """How the requests of one slice differ. Each factor has a mean of 1."""

    def lognormal(least: float, most: float) -> dict[str, Any]:
        return {"distribution": "lognormal", "sigma": round(dice.uniform(least, most), 2)}

    half_range = round(dice.uniform(0.5, 0.9), 2)
    sizes = [
        *[lognormal(0.8, 1.5) if "loglike" in departures else lognormal(0.3, 0.9)] * 4,
        {"distribution": "uniform", "low": round(1 - half_range, 2), "high": round(1 + half_range, 2)},
        {"distribution": "choice", "values": (0.5, 1, 2, 4), "weights": (10, 7, 2, 1)},
    ]
    factors = {"size": sizes[dice.whole(0, len(sizes) - 1)], "pay": lognormal(0.3, 0.7)}
    return factors | {"shape": lognormal(0.1, 0.5)} if n_resources > 1 else factors


def _window(scenario: Scenario) -> int:
    """One that seldom binds: it holds the longest queue at the peak load if none is admitted, and its noise."""
    longest = max(map(scenario.likely_queue, scenario.slices))
    return min(_LEAST_WINDOW * math.ceil((longest + 2 * math.sqrt(longest) + 1) / _LEAST_WINDOW), _MOST_WINDOW)


def _rounded(number: float, digits: int = 3) -> float:
    return float(f"{number:.{digits}g}")
