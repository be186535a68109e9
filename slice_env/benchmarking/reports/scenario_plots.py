"""The figures of a benchmark on one scenario."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from slice_env.benchmarking.statistics.intervals import estimate_of
from slice_env.benchmarking.statistics.scenario import SIZE_CLASSES, Frontier, ScenarioStatistics
from slice_env.benchmarking.varying import shown
from slice_env.common.figures import Figure, for_print, label, legend, line_panels, panels, styles, wrapped

_MOST_SLICES = 24  # drawn, evenly spread over the priorities
_MOST_FRONTIER_SLICES = 100  # the solver's time grows with their cube
_WIDE_RANGE = 50  # of the largest value over the smallest, for a logarithmic axis
_NUMBER = re.compile(r"(?<![\d.v])\d*\.?\d+(?:e-?\d+)?")  # but no version


@for_print
def figures_of(results: ScenarioStatistics, point: Any, frontier: Frontier | None) -> dict[str, Any]:
    tables = (results.summary, results.curves, results.slices, results.sizes)
    summary, curves, slices, sizes = (table[table[results.case] == point] for table in tables)
    return {
        "ranking": ranking(results, summary),
        "csar": _csar(results, curves),
        "scores": _scores(results, curves),
        "tradeoff": _tradeoff(results, summary, point, frontier),
        "slices": _slices(results, slices),
    } | ({"sizes": _sizes(results, sizes)} if len(sizes) else {})


def name_rows(axes: Axes, names: Iterable[str]) -> None:
    labels = [wrapped(label(name), 22) for name in names]
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(-0.6, len(labels) - 0.4)


def _drawn_slices(results: ScenarioStatistics) -> dict[int, str]:
    names = results.scenario.slice_names
    return {int(k): names[k] for k in np.unique(np.linspace(0, len(names) - 1, _MOST_SLICES).round().astype(int))}


def _line(rows: pd.DataFrame, x: Any, column: str) -> tuple[Any, ...]:
    return np.asarray(x), rows[column].to_numpy(float), rows[f"{column}_ci95"].to_numpy(float)


@for_print
def ranking(results: ScenarioStatistics, summary: pd.DataFrame) -> Figure:
    summary, style = summary.sort_values("reward", kind="stable"), styles(results.agents)
    figure, (left, right) = panels(2, height=0.5 + 0.24 * len(summary), sharey=True)
    for y, row in enumerate(summary.itertuples()):
        left.errorbar(row.reward, y, xerr=row.reward_ci95, capsize=2, **style[row.agent])
        right.errorbar(row.difference, y, xerr=row.difference_ci95, capsize=2, **style[row.agent])
    name_rows(left, summary["agent"])
    left.set_xlabel(wrapped(label(f"{results.settings['reward']} reward a slot"), 18))
    right.axvline(0, color="gray", linewidth=0.8)
    right.set_xlabel(wrapped(f"paired difference from {label(results.reference)}", 18))
    return figure


@for_print
def sweep(results: ScenarioStatistics, differences: bool = False) -> Figure:
    """The scores and CSARs against the key that was varied, or else the paired differences alone."""
    rescaled = "reward (rescaled at each point; see profit)" if "profit_scales" in results.findings else "reward"
    titles = {"reward": rescaled, "profit": "profit a slot", "fairness": "fairness"}
    titles |= {"utilization": "smallest utilization"}
    titles |= {f"csar_{k + 1}": f"acceptance (CSAR) of {label(name)}" for k, name in _drawn_slices(results).items()}
    titles = {"difference": f"paired difference from {label(results.reference)}"} if differences else titles
    numeric = all(type(point) in (int, float) for point in results.points)
    points = sorted(results.points) if numeric else list(results.points)
    x = points if numeric else range(len(points))
    agents = [(name, own.set_index(results.case).reindex(points)) for name, own in _by_agent(results.summary)]
    lines = [(title, {name: _line(own, x, score) for name, own in agents}) for score, title in titles.items()]
    figure, grid = line_panels(lines, styles(results.agents), label(results.case))
    for axes in grid:
        if not numeric:
            axes.set_xticks(x, [label(shown(point)) for point in points], rotation=30, ha="right")
        elif 0 < _WIDE_RANGE * points[0] <= points[-1]:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:g}")
    return figure


def _by_agent(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    return list(table.groupby("agent", sort=False))


def _csar(results: ScenarioStatistics, curves: pd.DataFrame) -> Figure:
    drawn = _drawn_slices(results)
    lines = [
        (label(agent), {name: _line(own, own["slot"], f"csar_{k + 1}") for k, name in reversed(drawn.items())})
        for agent, own in _by_agent(curves)
    ]
    figure, grid = line_panels(lines, styles(drawn.values()), "slot", sharey=True)
    grid[0].set_ylim(-0.02, 1.02)
    figure.supylabel("CSAR")
    return figure


def _scores(results: ScenarioStatistics, curves: pd.DataFrame) -> Figure:
    titles = {"priority": "priority", "fairness": "fairness", "utilization": "smallest utilization"}
    lines = [
        (title, {agent: _line(own, own["slot"], score) for agent, own in _by_agent(curves)})
        for score, title in titles.items()
    ]
    figure, grid = line_panels(lines, styles(results.agents), "slot")
    for axes in grid:
        low, high = axes.get_ylim()
        axes.set_ylim(max(low, -0.02), min(high, 1.02))
    return figure


def _joined(agents: list[str]) -> dict[str, dict[str, str]]:
    """Each curve's agents in order, with their settings. Names that differ in one setting's number are one curve."""
    candidates: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
    for name in agents:
        for number in _NUMBER.finditer(name):
            candidates[name[: number.start()], name[number.end() :]][name] = number[0]
    curves, left = {}, set(agents)
    for (before, after), found in sorted(candidates.items(), key=lambda each: -len(each[1])):
        own = dict(sorted(((name, found[name]) for name in found if name in left), key=lambda each: float(each[1])))
        # A bare whole number, as in run1 and run2, is no setting.
        if len(numbers := list(own.values())) > 1 and ("=" in before[-2:] or "." in "".join(numbers)):
            curves[next(iter(own))] = f"{before}{numbers[0]} to {numbers[-1]}{after}", own
            left -= own.keys()
    return dict(curves.get(name, (name, {name: ""})) for name in agents if name in left or name in curves)


def _tradeoff(results: ScenarioStatistics, summary: pd.DataFrame, point: Any, frontier: Frontier | None) -> Figure:
    figure, (axes,) = panels(1, height=2.2)
    if frontier and results.scenario.n_slices <= _MOST_FRONTIER_SLICES:
        points = frontier(results.scenario_at(point))
        # The richest point also meets every floor below its own fairness.
        fairness, profit = [0, *(p.fairness for p in points)], [points[0].profit, *(p.profit for p in points)]
        axes.plot(fairness, profit, "--", color="gray", label="fluid frontier (long run)")
    curves = _joined(results.agents)
    for own, style in zip(curves.values(), styles(curves).values(), strict=True):
        rows = summary.set_index("agent").reindex(list(own))
        x, y, x_error, y_error = rows[["fairness", "profit", "fairness_ci95", "profit_ci95"]].to_numpy(float).T
        style["linestyle"] = "-" if len(own) > 1 else ""
        axes.errorbar(x, y, y_error, x_error, elinewidth=0.5, **style)
        for end, other in ((0, -1), (-1, 0)) if len(own) > 1 else ():
            place: Any = {"xytext": (0, 4 if y[end] > y[other] else -9), "textcoords": "offset points", "ha": "center"}
            axes.annotate(list(own.values())[end], (x[end], y[end]), fontsize=7, **place)
    axes.margins(y=0.1)
    low, high = axes.get_xlim()
    axes.set(xlabel="fairness", ylabel="profit a slot", xlim=(max(low, -0.02), min(high, 1.02)))
    legend(figure)
    return figure


def _sizes(results: ScenarioStatistics, sizes: pd.DataFrame) -> Figure:
    names = [name for name in _drawn_slices(results).values() if name in set(sizes["slice"])] or [
        sizes["slice"].iloc[0]
    ]
    figure, grid = panels(len(names), 1, 1.2, sharey=True)
    style = styles(results.agents)
    for axes, name in zip(grid, names, strict=True):
        for agent, own in _by_agent(sizes[sizes["slice"] == name]):
            axes.plot(own["size"].map(SIZE_CLASSES.index), own["acceptance"], **style[agent])
        arrivals = own.set_index("size")["arrivals"].reindex(SIZE_CLASSES, fill_value=0)  # the same for every agent
        ticks = [f"{size}\n{share:.0%}" for size, share in (arrivals / arrivals.sum()).items()]
        axes.set_xticks(range(len(ticks)), ticks)
        axes.set(title=label(name), xlim=(-0.4, len(ticks) - 0.6), ylim=(-0.04, 1.04))
    grid[-1].set_xlabel("size over the slice's mean, and its share of arrivals")
    figure.supylabel("share admitted")
    legend(figure)
    return figure


def _slices(results: ScenarioStatistics, slices: pd.DataFrame) -> Figure:
    losses = ["balked", "reneged", *([name for name in ("rejected", "evicted") if slices[name].any()] or ["evicted"])]
    titles = {"waiting_time": "slots waited\nif admitted"} | {name: f"share {name}" for name in losses}
    names, agents, style = list(_drawn_slices(results).values()), _by_agent(slices), styles(results.agents)
    figure, grid = panels(len(titles), height=0.4 + len(names) * max(0.24, 0.06 * len(agents)), sharey=True)
    for i, (agent, own) in enumerate(agents):
        style[agent]["linestyle"] = ""
        by_slice = [own[own["slice"] == name] for name in names]
        y = np.arange(len(names)) + 0.35 - (i + 0.5) * 0.7 / len(agents)
        for axes, column in zip(grid, titles, strict=True):
            means, ci95 = np.array([estimate_of(rows, rows[column]) for rows in by_slice]).T
            axes.errorbar(means, y, xerr=ci95, **style[agent])
    for axes, (column, title) in zip(grid, titles.items(), strict=True):
        # A wide interval must not stretch a share's axis past 1.
        most = axes.get_xlim()[1] if column == "waiting_time" else min(axes.get_xlim()[1], 1)
        axes.set(xlabel=title, xlim=(-0.05 * most, 1.05 * most))
        if not slices[column].any():
            axes.set_xticks([0])
    name_rows(grid[0], names)
    legend(figure)
    return figure
