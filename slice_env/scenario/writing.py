"""A scenario as a commented TOML file, for people to edit."""

import contextlib
import os
from pathlib import Path
from typing import Any

import tomli_w

from slice_env.common.errors import InputError
from slice_env.common.files import refuse_existing, write_new
from slice_env.scenario.model import Scenario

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
    "queue_limit": "an arrival that finds so many waiting balks",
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
    No file holds a function. So if the requests come from one, the file has no rates, and opens only with a function.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenario must be a Scenario, not {scenario!r}. Get one from load_scenario.")
    path = Path(path).expanduser()
    refuse_existing(path)
    write_scenario(scenario, path)


def write_scenario(scenario: Scenario, path: Path) -> None:
    fields = scenario.model_dump(exclude_none=True, exclude={"requests"}) | scenario.traffic.keys_to_save(path)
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
