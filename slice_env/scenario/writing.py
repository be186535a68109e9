"""A scenario as a commented TOML file, for people to edit."""

import contextlib
import os
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from slice_env.arrivals.replay import LogArrivals, LogColumns
from slice_env.common.arrays import Floats
from slice_env.common.errors import InputError
from slice_env.common.files import refuse_existing, write_new
from slice_env.common.tables import csv_text
from slice_env.logs.requests import IN_MEMORY, RequestLog
from slice_env.scenario.model import Scenario
from slice_env.scenario.traffic import ReplayedTraffic

_COMMENTS = {
    "version": "of this file format",
    "load": "multiplies every slice's rate",
    "horizon": "slots in an episode",
    "capacity": "one number for each resource, in any units",
    "gap_weights": "the fair ratio of the CSAR gaps between neighbouring slices",
    "penalty_ratio": "an eviction costs this times what the request had paid",
    "process": '"poisson", "sine" (amplitude, period), "markov" (levels, mean_slots), "profile" or "log" (path)',
    "path": "relative to this file",
    "slot_length": "in the log's unit of time; seconds if it holds dates",
    "spread": "each request arrives at random within this long after its time",
    "missing_lifetimes": '"estimated" from the log, or "drawn" from the slice\'s lifetime',
    "train_share": "this much of the log, from its start, is for training and tuning",
    "elastic": "true if spare capacity speeds a request up",
    "demand": "what one request holds of each resource",
    "rate": "arrivals a slot at load 1; unused when a log is replayed",
    "lifetime": 'slots: an exponential\'s mean, or { distribution = "fixed", scale = 5 }',
    "patience": 'slots that it will wait: as above, or { distribution = "lognormal", scale = 5, sigma = 1 }',
    "balking": "an arrival joins with probability exp(-balking * queue length)",
    "price": "for each slot of work done",
    "fee": "paid once, on admission",
    "size": "each request draws this factor on its demand, price and fee",
    "shape": "and this one on its demand, anew for each resource",
    "pay": "and this one on its price and fee",
    "announced": "true if agents see each request's lifetime",
    "arrivals": "this slice's own process; unused when a log is replayed",
    "window": "how many of each queue's oldest requests agents see",
}


def save_scenario(scenario: Scenario, path: str | os.PathLike[str]) -> None:
    """Write a scenario as a new TOML file, which `load_scenario` and `--scenario` read.

    A scenario that was derived from a DataFrame also gets NAME.requests.csv beside it, with its requests in slots.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenario must be a Scenario, not {scenario!r}. Get one from load_scenario.")
    path = Path(path).expanduser()
    refuse_existing(path)
    if getattr(scenario.arrivals, "path", None) == IN_MEMORY and isinstance(scenario.traffic, ReplayedTraffic):
        log, beside = scenario.traffic.log, path.with_name(f"{path.stem}.requests.csv")
        terms, columns = own_terms(log.demand, log.price, log.fee)
        write_new(beside, _as_csv(log, scenario.slice_names, terms))
        replay = LogArrivals(
            path=beside,
            columns=columns,
            since=0,
            until=log.n_slots,
            train_share=log.train_share,
            missing_demands=None if scenario.traffic.draws_factors else "mean",
        )
        scenario = scenario.replace(arrivals=replay)
    write_scenario(scenario, path)


def _as_csv(log: RequestLog, slice_names: tuple[str, ...], terms: dict[str, Floats]) -> str:
    import pandas as pd

    frame = pd.DataFrame(log.rows).assign(slice=np.repeat(slice_names, np.diff(log.bounds)))
    together = frame.groupby(["slice", "slot"])["slot"]
    frame["slot"] += together.cumcount() / together.transform("size")  # the fraction keeps the order within a slot
    for role in ("lifetime", "patience"):
        frame[role] = frame[role].astype("Int64").replace(0, pd.NA)
    columns = ["slot", "slice", "lifetime", "patience", *["balk_draw"] * log.exported]
    return csv_text(frame[columns].assign(**terms).sort_values("slot", kind="stable"))


def own_terms(demand: Floats | None, price: Floats | None, fee: Floats | None) -> tuple[dict[str, Floats], LogColumns]:
    """Requests' own demands, prices and fees as the columns of a log, and the setting that reads them back."""
    demands = {} if demand is None else {f"demand_{n}": amounts for n, amounts in enumerate(demand.T, 1)}
    pay = {name: amounts for name, amounts in {"price": price, "fee": fee}.items() if amounts is not None}
    return demands | pay, LogColumns.model_validate({"demand": list(demands) or None} | {name: name for name in pay})


def write_scenario(scenario: Scenario, path: Path) -> None:
    fields = scenario.model_dump(exclude_none=True)
    arrivals, slices = fields.pop("arrivals"), fields.pop("slices")
    if "path" in arrivals:
        log = arrivals["path"].resolve()
        with contextlib.suppress(ValueError):  # on another drive
            folder = path.resolve().parent
            if os.path.commonpath([log, folder]) != log.anchor:  # otherwise the two would never move together
                log = Path(os.path.relpath(log, folder))
        arrivals["path"] = log.as_posix()
    lines = ["# A slice-env scenario. After editing it, run `slice-env scenario check` on it."]
    lines += [
        *_lines(fields),
        "",
        "[arrivals]",
        *_lines(arrivals),
        "",
        "# One table for each slice, lowest priority first.",
    ]
    for k, slice_ in enumerate(slices):
        lines += ["[[slices]]", *_lines(slice_, comments=k == 0)]
        if k == 0 and "fee" not in slice_:
            lines += [f"# {line}" for line in _lines({"fee": 0.0})]
        lines.append("")
    write_new(path, "\n".join(lines))


def _lines(table: dict[str, Any], comments: bool = True) -> list[str]:
    return [
        f"{key} = {_value(value)}" + (f"  # {_COMMENTS[key]}" if comments and key in _COMMENTS else "")
        for key, value in table.items()
        if value != {}
    ]


def _value(value: Any) -> str:
    """On one line, which tomli_w does not offer for lists and tables."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, dict):
        if value.get("distribution") == "exponential":
            return _value(value["scale"])
        return f"{{ {', '.join(_lines(value, comments=False))} }}"
    return tomli_w.dumps({"key": value}).removeprefix("key = ").strip()
