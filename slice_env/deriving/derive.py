"""The scenario that replays a log."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from slice_env.arrivals.replay import LogArrivals
from slice_env.common import limits
from slice_env.common.arrays import Floats, Ints
from slice_env.common.errors import InputError, check_count, check_number, suggest
from slice_env.common.fields import plain_name
from slice_env.deriving import timescale
from slice_env.deriving.amounts import fit_amounts, sized, warn_of_means
from slice_env.deriving.arrivals import WIDEST_WINDOW, daily_profiles, window_for
from slice_env.deriving.checks import check_patience, check_reading
from slice_env.deriving.distributions import fit_patiences, fit_slots, rounded
from slice_env.deriving.options import Choices
from slice_env.deriving.order import groups_of, order_warnings
from slice_env.logs.parsing import ParsedLog
from slice_env.logs.reading import gaps_in, in_slots, joined_name, lifetimes_of, slice_numbers
from slice_env.logs.requests import RequestLog, stem_of
from slice_env.scenario.durations import Duration
from slice_env.scenario.model import Scenario

_ASSUMED = "The prices are assumed, and so is what the log lacks."


class Derived(NamedTuple):
    scenario: Scenario
    source: LogArrivals
    log: ParsedLog
    requests: RequestLog
    slices: Ints  # of each row of the log
    lifetimes: Floats  # of each row, in the log's unit, with estimates for those that it lacks


def derive(log: ParsedLog, source: LogArrivals, choices: Choices) -> Derived:
    """What the user should be told is added to the log's notes."""
    check_number("overload", choices.overload, 1e-6, 1e6)
    for name in ("default_lifetime", "default_patience"):
        if getattr(choices, name) is not None:
            check_number(name, getattr(choices, name), 1e-9, limits.DURATION)
    check_reading(log, source, choices)
    groups = groups_of(log, choices.order)
    names = list(map(joined_name, groups))
    source = source.model_copy(update={"joined": tuple(group for group in groups if len(group) > 1) or None})
    slices = slice_numbers(log, source, names)
    present = set(map(plain_name, log.spellings if "slice" in log.cells.headers else sum(groups, ())))
    if absent := [name for group in groups for name in group if plain_name(name) not in present]:
        raise InputError(f"{source.path} has no request of {absent[0]!r}. Take it out of the order.")
    elastic, announced = _among(names, choices.elastic, "elastic"), _among(names, choices.announced, "announced")
    lifetimes = lifetimes_of(log, source, slices)
    notes = log.cells.notes
    notes += gaps_in(log, source, slices)
    source = _with_slots(log, source, lifetimes, slices, notes)
    requests = in_slots(log, source, slices, len(names), lifetimes)
    horizon = timescale.default_horizon(requests) if choices.horizon is None else choices.horizon
    check_count("horizon", horizon, 1, limits.HORIZON)
    of_the_order = order_warnings(groups, bool(choices.order), requests, horizon)

    by_slice = np.split(requests.rows, requests.bounds[1:-1])
    patiences, patience_notes = fit_patiences(log, slices, names, source.slot_length, choices.default_patience)
    patiences = [fit_slots(own["patience"]) or waited for own, waited in zip(by_slice, patiences, strict=True)]
    if not check_patience(log, source, choices, np.array([each["scale"] for each in patiences])):
        patiences = [{"scale": choices.default_patience}] * len(names)
    elif "patience" not in log.cells.headers:
        notes += patience_notes
    profiles = daily_profiles(log, requests, source.slot_length, horizon)
    if not log.values.seconds and not log.exported:
        notes.append("Nothing shows the unit of the times. With --time-unit, the file can describe a daily profile.")
    usual_lifetime = choices.default_lifetime or fit_slots(requests.rows["lifetime"])
    tables: list[dict[str, Any]] = [
        {
            "name": name,
            "elastic": elastic[k],
            "announced": announced[k],
            "arrivals": profiles[k],
            "rate": rounded(len(own) / requests.n_slots),
            "lifetime": fit_slots(own["lifetime"]) or usual_lifetime,
            "patience": patiences[k],
            "price": rounded(1 + math.log(k + 1)),
            **fit_amounts(log, slices == k, name, lifetimes),
        }
        for k, (name, own) in enumerate(zip(names, by_slice, strict=True))
    ]
    largest = np.max([table["demand"] for table in tables], axis=0)
    source = _pinned(log, source, tables)
    assumed = "What it lacks is assumed." if "price" in log.cells.headers else _ASSUMED
    fields: dict[str, Any] = {
        "name": stem_of(source.path)[:200],
        "description": f"Replays {source.path.name}. {assumed}",
        "horizon": horizon,
        "resources": [c if log.cells.sheet.headed else f"column {c}" for c in choices.demand] or ["servers"],
        "capacity": np.where(largest > 0, largest, 1).tolist(),
        "arrivals": source,
        "slices": tables,
    }
    if any(announced) or any(each is not None for each in (requests.demand, requests.price, requests.fee)):
        fields["window"] = window_for(requests, np.array([Duration(**each).mean for each in patiences]), horizon)
        if fields["window"] == WIDEST_WINDOW:
            notes.append(
                f"Queues may grow past the {WIDEST_WINDOW:,} requests that agents see. If so, raise the file's window."
            )
    if not choices.own_demands:
        notes += warn_of_means(log, {name: slices == k for k, name in enumerate(names)})
    notes += _notes_on_pay(log, source)
    smallest = Scenario.from_dict(fields, f"The scenario of {source.path}")
    smallest.adopt_log(requests)
    scenario = sized(smallest, log, choices)
    notes += of_the_order
    return Derived(scenario, source, log, requests, slices, lifetimes)


def _among(names: list[str], chosen: Sequence[str], kind: str) -> list[bool]:
    for name in chosen:
        if plain_name(name) not in map(plain_name, names):
            raise InputError(f"The {kind} slice {name!r} is not one of the slices. {suggest(name, names)}")
    return [plain_name(name) in map(plain_name, chosen) for name in names]


def _notes_on_pay(log: ParsedLog, source: LogArrivals) -> list[str]:
    headers = log.cells.headers
    if "price" in headers:
        slot = log.values.spell_length(source.slot_length)
        return [f"{headers['price']!r} is paid for each slot of {slot}. If it is paid only once, name it with --fee."]
    if "fee" in headers:
        return ["Requests also pay an assumed price for each slot. If the fee is all, set the file's prices to 0."]
    return []


def _pinned(log: ParsedLog, source: LogArrivals, tables: list[dict[str, Any]]) -> LogArrivals:
    """With what was found out, so that replaying reads the same, and without what makes no difference."""
    found: dict[str, Any] = {"columns": source.columns.model_copy(update=log.column_names)}
    if log.values.decimal == "," or log.cells.sheet.delimiter == ";":  # the demands may have been what showed it
        found["decimal"] = log.values.decimal
    if not (log.service.running | np.isnan(log.service.lifetimes)).any() or np.isnan(log.service.lifetimes).all():
        found["missing_lifetimes"] = None
    # The factors describe the log. They must not be drawn in its replay for what it has no column for.
    factors = {key for table in tables for key in table} & {"size", "shape", "pay"}
    if (factors and not source.columns.demand) or ("pay" in factors and "price" not in log.cells.headers):
        found["missing_demands"] = "mean"
    return source.model_copy(update=found)


def _with_slots(log: ParsedLog, source: LogArrivals, lifetimes: Floats, slices: Ints, notes: list[str]) -> LogArrivals:
    clock, chosen = timescale.clock_of(log), "slot_length" in source.model_fields_set
    length = source.slot_length if chosen else timescale.default_slot_length(log, clock, lifetimes, slices)
    spread = source.spread
    known = "Only the day of each request is known" if clock.days_only else f"Times come in steps of {clock.tick:g}"
    if clock.days_only and log.unused:
        known += " (if another column has the time of day, give --time DATE,TIME)"
    if spread is None and clock.coarse and length < clock.tick and not log.exported:
        if chosen and not clock.days_only:
            notes.append(f"{known}, so requests pile up in few slots. Even them out with --spread {clock.tick:g}.")
        else:
            spread = clock.tick
            notes.append(
                f"{known}, and slots are shorter, so requests are spread at random over their "
                f"{'day' if clock.days_only else 'step'}. To keep them together, give --spread 0."
            )
    elif clock.days_only and spread is None:
        notes.append(f"{known}, so all of a day's requests arrive in one slot.")
    return source.model_copy(update={"slot_length": length, "spread": spread or None})
