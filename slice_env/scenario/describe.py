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
            "elastic" if s.elastic else "inelastic",
            ", ".join(map(_short, s.demand)),
            *map(_short, (rate, s.lifetime.mean, s.patience.mean, s.balking, s.price)),
            *([_short(s.fee)] if has_fees else []),
        ]
        for s, rate in zip(scenario.slices, scenario.arrival_rates, strict=True)
    ]
    offered = scenario.offered_load
    resources = [
        [name, _short(capacity), f"{load:.2f}"]
        for name, capacity, load in zip(scenario.resources, scenario.capacity, offered, strict=True)
    ]
    most, mean = scenario.arrivals.peak, scenario.arrivals.mean(scenario.horizon)
    peak = f", and {offered.max() * most / mean:.2f} at the peak" if most > mean > 0 else ""
    notes = [
        f"The bottleneck is {scenario.resources[offered.argmax()]}: admitting every request would take "
        f"{offered.max():.2f} times its capacity{peak}.",
        *scenario.traffic.notes(),
    ]
    title = (
        f"{scenario.name}: {scenario.arrivals.process} arrivals at load {scenario.load:g}, {scenario.horizon:,} slots"
    )
    return Description(
        f"{title}. {scenario.description}".strip(),
        Table(["slice, lowest priority first", "kind", "demand", *_NUMBERS, *(["fee"] if has_fees else [])], slices, 2),
        Table(["resource", "capacity", "offered load"], resources),
        notes,
    )


def _short(number: float) -> str:
    return f"{number:.0f}" if 1000 <= number < 1e9 else f"{number:.3g}"
