"""A scenario in words and tables."""

import html
from typing import Any, NamedTuple

from slice_env.common.tables import Table

_NUMBERS = ("arrivals a slot", "mean lifetime", "mean patience", "balking", "price")


class Description(NamedTuple):
    title: str
    slices: Table
    resources: Table
    notes: list[str]

    def html(self) -> str:
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        body = f"<p><b>{html.escape(self.title)}</b></p>{self.slices.html()}{self.resources.html()}{notes}"
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def describe(scenario: Any) -> Description:
    """Describe a `Scenario`, which shows itself this way in a notebook."""
    has_fees = scenario.fees.any()
    slices = [
        [
            s.name,
            ", ".join(
                ["elastic" if s.elastic else "inelastic", *["announced"] * s.announced]
                + ([s.arrivals.process] if scenario.process_of(s) is s.arrivals else [])
                + ([] if s.queue_limit is None else [f"queue of {s.queue_limit:,}"])
            ),
            ", ".join(map(_short, s.mean_demand)),
            *map(_short, (rate, s.lifetime.mean, s.patience.mean, s.balking, s.price * s.mean_pay)),
            *([_short(s.fee * s.mean_pay)] if has_fees else []),
        ]
        for s, rate in zip(scenario.slices, scenario.arrival_rates, strict=True)
    ]
    offered = scenario.offered_load
    resources = [
        [name, _short(capacity), f"{load:.2f}"]
        for name, capacity, load in zip(scenario.resources, scenario.capacity, offered, strict=True)
    ]
    most, when = (
        _peak_load(scenario),
        "if all peak at once" if any(s.arrivals for s in scenario.slices) else "at the peak",
    )
    peak = f", and {most:.2f} {when}" if most > offered.max() * (1 + 1e-9) else ""
    notes = [
        f"The bottleneck is {scenario.resources[offered.argmax()]}: admitting every request would take "
        f"{offered.max():.2f} times its capacity{peak}.",
        *scenario.traffic.notes(),
    ]
    header = ["slice, lowest priority first", "kind", "demand", *_NUMBERS, *(["fee"] if has_fees else [])]
    if scenario.differs.any():
        header.insert(3, "spread of sizes")
        for row, spread in zip(slices, scenario.traffic.size_spreads, strict=True):
            row.insert(3, f"{spread:.2f}")
        notes.append(
            "Demands, prices and fees are means. The spread is the standard deviation of a slice's demands over their "
            "mean."
        )
    if scenario.requests_differ:
        notes.append(f"Agents see the oldest {scenario.window:,} requests of each queue.")
    processes = " and ".join(dict.fromkeys(map(scenario.traffic.kind_of, scenario.slices)))
    title = f"{scenario.name}: {processes} arrivals at load {scenario.load:g}, {scenario.horizon:,} slots"
    return Description(
        f"{title}. {scenario.description}".strip(),
        Table(header, slices, 2),
        Table(["resource", "capacity", "offered load"], resources),
        notes,
    )


def _peak_load(scenario: Any) -> float:
    processes = [scenario.process_of(s) for s in scenario.slices]
    surges = [process.peak / (process.mean(scenario.horizon) or 1) for process in processes]
    return float((scenario.offered_work * surges @ scenario.demand / scenario.capacity).max())


def _short(number: float) -> str:
    return f"{number:.0f}" if 1000 <= number < 1e9 else f"{number:.3g}"
