"""The fit as a picture."""

import numpy as np

from slice_env.common.figures import Figure, label
from slice_env.deriving.derive import Derived
from slice_env.deriving.fit import TOLERANCE, Measure

_MOST_SLICES, _MOST_MEASURES, _BINS = 30, 8, 200


def draw_fit(derived: Derived, measures: list[Measure]) -> Figure:
    """The arrivals over the whole log, above each measure of the log and of the scenario, slice by slice."""
    requests, arrivals, measures = derived.requests, measures[0], measures[:_MOST_MEASURES]
    shown = np.sort(np.argsort(-arrivals.log, kind="stable")[:_MOST_SLICES])
    n_rows = -(-len(measures) // 4)
    n_columns, height = -(-len(measures) // n_rows), 1 + 0.4 * len(shown)
    figure = Figure(10, 2.4 + n_rows * height)
    top, bottom = figure.subfigures(2, height_ratios=[2.4, n_rows * height], squeeze=False).ravel()

    axes = top.subplots()
    width = -(-requests.n_slots // _BINS)
    edges = np.r_[np.arange(0, requests.n_slots, width), requests.n_slots]
    axes.stairs(
        np.histogram(requests.rows["slot"], edges)[0] / np.diff(edges), edges, fill=True, color="0.6", label="log"
    )
    axes.axhline(arrivals.scenario.sum(), color="C0", label="the scenario's mean")
    axes.axvline(int(requests.n_slots * requests.train_share), color="black", linestyle=":", label="evaluation starts")
    axes.set(title=label(derived.scenario.name), xlabel="slot", ylabel="arrivals a slot", xlim=(0, requests.n_slots))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8.5)

    grid, places = bottom.subplots(n_rows, n_columns, sharey=True, squeeze=False).ravel(), np.arange(len(shown))
    for axes, measure in zip(grid, measures, strict=False):
        axes.barh(places + 0.2, measure.log[shown], 0.4, color="0.6", label="log")
        bars = axes.barh(places - 0.2, measure.scenario[shown], 0.4, color="C0", label="scenario")
        wide = [f"{gap:+.0%}" if abs(gap) > TOLERANCE else "" for gap in measure.gaps[shown]]
        axes.bar_label(bars, wide, padding=3, color="C3", fontsize=8.5)
        axes.set_xlabel(label(measure.name))
        axes.margins(x=0.2)
        axes.locator_params(axis="x", nbins=4)
    for unused in grid[len(measures) :]:
        unused.remove()
    grid[0].set_yticks(places, [label(derived.scenario.slice_names[k]) for k in shown])
    grid[n_columns - 1].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8.5)
    return figure
