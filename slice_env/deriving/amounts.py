"""What a slice's requests hold and pay: their means, how they differ, and the capacity that they need."""

import math
from typing import Any

import numpy as np

from slice_env.common.arrays import Floats, Mask
from slice_env.common.errors import InputError
from slice_env.common.limits import FIT_TOLERANCE
from slice_env.deriving.distributions import rounded
from slice_env.deriving.options import Choices
from slice_env.logs.parsing import ParsedLog
from slice_env.scenario.model import Scenario

_MATTERS = 0.25  # the coefficient of variation from which a slice's mean demand misleads
_WIDEST_SIGMA = 5.0
_IDLE = 0.5  # an offered load at which admission hardly matters


def demand_roles(log: ParsedLog) -> list[str]:
    return [role for role in log.values.columns if role.startswith("demand")]


def fit_amounts(log: ParsedLog, own: Mask, name: str, lifetimes: Floats) -> dict[str, Any]:
    """The keys of the slice whose rows are `own`, as far as the log has columns for them."""
    # Weighting by lifetime keeps the offered work, and what it pays, where big requests last longer. A lifetime that
    # the log lacks says nothing of how size and length go together.
    known = ~np.isnan(log.service.lifetimes[own])
    weights = np.where(known, lifetimes[own], lifetimes[own][known].mean() if known.any() else 1)

    def mean(role: str) -> float:
        amounts = log.values.columns[role][own]
        if not (given := ~np.isnan(amounts)).any():
            raise InputError(f"{log.cells.headers[role]!r} is empty for all of slice {name!r}. Write 0 if unused.")
        weighted = role != "fee" and weights[given].any()
        return rounded(np.average(amounts[given], weights=weights[given] if weighted else None))

    keys: dict[str, Any] = {"demand": [mean(role) for role in demand_roles(log)] or [1.0]}
    if not any(keys["demand"]):
        raise InputError(f"{log.cells.path}: slice {name!r} asks for nothing. Add a column to --demand that it uses.")
    keys |= {role: mean(role) for role in ("price", "fee") if role in log.values.columns}
    return keys | _factors(_relative(log, own, demand_roles(log)), _relative(log, own, ["price", "fee"]))


def _relative(log: ParsedLog, own: Mask, roles: list[str]) -> list[Floats]:
    """Each column that the slice uses, over its mean."""
    columns = [log.values.columns[role][own] for role in roles if role in log.values.columns]
    return [column / np.nanmean(column) for column in columns if np.nansum(column) > 0]


def _factors(demands: list[Floats], pays: list[Floats]) -> dict[str, Any]:
    """Lognormal factors with the log's second moments. What all columns have in common is the size.

    A lognormal's mean is exactly 1, so the slice's stored means stay as they are to the last bit.
    """

    def shared(pairs: list[tuple[Floats, Floats]]) -> float:
        """The σ² of a factor that both of each pair have."""
        products = np.concatenate([ours * theirs for ours, theirs in pairs] or [np.zeros(0)])
        products = products[~np.isnan(products)]
        return math.log(max(products.mean(), 1)) if len(products) else 0.0

    demand, pay = shared([(each, each) for each in demands]), shared([(each, each) for each in pays])
    size = demand
    if len(demands) > 1:
        size = min(size, shared(list(zip(demands, demands[1:] + demands[:1], strict=True))))
    if pays:
        size = min(size, pay, shared([(each, paid) for each in demands for paid in pays]))
    sigmas = {"size": size, "shape": demand - size, "pay": max(pay - size, 0)}
    sigmas = {key: round(min(math.sqrt(square), _WIDEST_SIGMA), 2) for key, square in sigmas.items()}
    return {key: {"distribution": "lognormal", "sigma": sigma} for key, sigma in sigmas.items() if sigma}


def warn_of_means(log: ParsedLog, rows_by_slice: dict[str, Mask]) -> list[str]:
    """For a scenario in which every request has its slice's mean demand."""
    spreads = {
        name: max((float(np.nanstd(each)) for each in _relative(log, own, demand_roles(log))), default=0)
        for name, own in rows_by_slice.items()
    }
    wide = [f"{name} {spread:.0%}" for name, spread in spreads.items() if spread >= _MATTERS]
    if not wide:
        return []
    return [
        "Warning: every request gets its slice's mean demand, but in the log they differ (standard deviation over "
        f"mean: {', '.join(wide[:8])}{', ...' * (len(wide) > 8)}). That can move the share admitted far either way. "
        "Give each request its own with --own-demands."
    ]


def sized(smallest: Scenario, log: ParsedLog, choices: Choices) -> Scenario:
    """`smallest` has the least capacity that fits a request of each slice. Notes go to the log's."""
    loads, overload = smallest.offered_load, choices.overload
    scenario = smallest.replace(capacity=[rounded(c) for c in np.maximum(loads / overload, 1) * smallest.capacity])
    notes, load = log.cells.notes, scenario.offered_load.max()
    idle = f"Warning: the offered load is only {load:.2g}, so the network is nearly idle and admission hardly matters."
    if load <= _IDLE and loads.max() < overload:
        notes.append(
            f"{idle} Only {scenario.offered_work.sum():.2g} requests would be in service on average, yet the capacity "
            "must fit one of each slice, so --overload cannot raise the load. Check the unit of the lifetimes, or "
            "choose a busy stretch with --since and --until. For denser traffic like the log's, delete the file's "
            f"[arrivals] table and set load = {_two_digits(overload / load)}."
        )
    elif load <= _IDLE:
        notes.append(f"{idle} A higher --overload gives less capacity.")
    elif (loads < overload).any():
        notes.append("Some capacities were raised to fit one request, so their overload is lower.")
    if too_large := count_too_large(log, scenario):
        largest = np.array([np.nanmax(log.values.columns[role]) for role in demand_roles(log)])
        enough = (loads * smallest.capacity / largest.clip(1e-300))[largest > scenario.capacity].min()
        fate = "They balk" if choices.own_demands else "With --own-demands they would balk"
        notes.append(
            f"{'Warning: ' * choices.own_demands}{too_large:,} of {len(log.time):,} requests are so large that they "
            f"could never fit the capacity. {fate}. All fit with --overload {_two_digits(enough)}."
        )
    return scenario


def count_too_large(log: ParsedLog, scenario: Scenario) -> int:
    """The requests whose own demand would not fit an empty network."""
    pairs = zip(demand_roles(log), scenario.capacity, strict=False)
    return int(np.any([log.values.columns[role] > most * (1 + FIT_TOLERANCE) for role, most in pairs], axis=0).sum())


def _two_digits(number: float) -> str:
    """Rounded down, by more than a capacity is ever rounded."""
    step = 10.0 ** (math.floor(math.log10(number)) - 1)
    return f"{0.999 * number // step * step:g}"
