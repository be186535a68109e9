"""The figures of a benchmark on one scenario."""

from typing import Any

import numpy as np
import pandas as pd

from slice_env.benchmarking.statistics.base import Statistics
from slice_env.benchmarking.statistics.intervals import estimate_of
from slice_env.benchmarking.statistics.scenario import SIZE_CLASSES, Frontier, ScenarioStatistics
from slice_env.common.figures import Figure, band, colours, label, panels, side_legend

_MOST_SLICES = 24  # drawn, evenly spread over the priorities
_MOST_FRONTIER_SLICES = 100  # the solver's time grows with their cube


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


def agent_colours(results: Statistics) -> dict[str, Any]:
    return dict(zip(results.agents, colours(len(results.agents)), strict=True))


def _drawn_slices(results: ScenarioStatistics) -> dict[int, str]:
    names = results.scenario.slice_names
    return {int(k): names[k] for k in np.unique(np.linspace(0, len(names) - 1, _MOST_SLICES).round().astype(int))}


def ranking(results: ScenarioStatistics, summary: pd.DataFrame) -> Figure:
    summary = summary.sort_values("reward", kind="stable")
    figure = Figure(10, 0.9 + 0.3 * len(summary))
    left, right = figure.subplots(1, 2, sharey=True)
    colour = agent_colours(results)
    for y, row in enumerate(summary.itertuples()):
        left.errorbar(row.reward, y, xerr=row.reward_ci95, fmt="o", capsize=3, color=colour[row.agent])
        right.errorbar(row.difference, y, xerr=row.difference_ci95, fmt="o", capsize=3, color=colour[row.agent])
    left.set_yticks(range(len(summary)), map(label, summary["agent"]))
    left.set(xlabel=label(f"{results.settings['reward']} reward a slot"), ylim=(-0.6, len(summary) - 0.4))
    right.axvline(0, color="gray", linewidth=0.8)
    right.set_xlabel(f"paired difference from {label(results.reference)}")
    for axes in (left, right):
        axes.grid(alpha=0.25)
    return figure


def sweep(results: ScenarioStatistics) -> Figure:
    titles = {score: score for score in ("reward", "profit", "fairness", "utilization")}
    titles |= {f"csar_{k + 1}": f"CSAR of {label(name)}" for k, name in _drawn_slices(results).items()}
    figure, grid = panels(len(titles))
    colour = agent_colours(results)
    for axes, (score, title) in zip(grid, titles.items(), strict=True):
        for agent, own in results.summary.sort_values(results.case, kind="stable").groupby("agent", sort=False):
            band(axes, own[results.case], own[score], own[f"{score}_ci95"], color=colour[agent], label=label(agent))
        axes.set(xlabel=label(results.case), ylabel=title)
    side_legend(figure)
    return figure


def _csar(results: ScenarioStatistics, curves: pd.DataFrame) -> Figure:
    agents, drawn = curves.groupby("agent", sort=False), _drawn_slices(results)
    figure, grid = panels(len(agents), 4, 2.6, max(2.6, 0.19 * len(drawn) / -(-len(agents) // 4)), sharey=True)
    for axes, (agent, own) in zip(grid, agents, strict=True):
        for (k, name), colour in zip(drawn.items(), colours(len(drawn)), strict=True):
            band(axes, own["slot"], own[f"csar_{k + 1}"], own[f"csar_{k + 1}_ci95"], color=colour, label=label(name))
        axes.set_title(label(agent), fontsize=9.5)
        axes.set(xlabel="slot", ylim=(-0.02, 1.02))
    figure.supylabel("CSAR", fontsize="medium")
    side_legend(figure, reverse=True)
    return figure


def _scores(results: ScenarioStatistics, curves: pd.DataFrame) -> Figure:
    titles = {"priority": "priority", "fairness": "fairness", "utilization": "smallest utilization"}
    figure, grid = panels(len(titles))
    colour = agent_colours(results)
    for axes, (score, title) in zip(grid, titles.items(), strict=True):
        for agent, own in curves.groupby("agent", sort=False):
            band(axes, own["slot"], own[score], own[f"{score}_ci95"], color=colour[agent], label=label(agent))
        low, high = axes.get_ylim()
        axes.set(xlabel="slot", title=title, ylim=(max(low, -0.02), min(high, 1.02)))
    side_legend(figure)
    return figure


def _tradeoff(results: ScenarioStatistics, summary: pd.DataFrame, point: Any, frontier: Frontier | None) -> Figure:
    figure, (axes,) = panels(1, width=7, height=3.4)
    colour = agent_colours(results)
    if frontier and results.scenario.n_slices <= _MOST_FRONTIER_SLICES:
        points = frontier(results.scenario_at(point))
        # The richest point also meets every floor below its own fairness.
        fairness, profit = [0, *(p.fairness for p in points)], [points[0].profit, *(p.profit for p in points)]
        axes.plot(fairness, profit, "--", color="gray", label="fluid frontier\n(long-run reference)")
    for i, row in enumerate(summary.itertuples()):
        style = {"fmt": "osD^v"[i % 5], "capsize": 2, "color": colour[row.agent], "label": label(row.agent)}
        axes.errorbar(row.fairness, row.profit, row.profit_ci95, row.fairness_ci95, **style)
    axes.set(xlabel="fairness", ylabel="profit a slot", xlim=(-0.02, 1.02))
    axes.grid(alpha=0.25)
    side_legend(figure)
    return figure


def _sizes(results: ScenarioStatistics, sizes: pd.DataFrame) -> Figure:
    names = [name for name in _drawn_slices(results).values() if name in set(sizes["slice"])] or [
        sizes["slice"].iloc[0]
    ]
    figure, grid = panels(len(names), 4, 3, max(2.8, 0.2 * len(results.agents)), sharey=True)
    colour = agent_colours(results)
    for axes, name in zip(grid, names, strict=True):
        by_agent = sizes[sizes["slice"] == name].groupby("agent", sort=False)
        for agent, own in by_agent:
            places = own["size"].map(SIZE_CLASSES.index)
            axes.plot(places, own["acceptance"], marker="o", color=colour[agent], label=label(agent))
        arrivals = own.set_index("size")["arrivals"].reindex(SIZE_CLASSES, fill_value=0)  # the same for every agent
        ticks = [f"{size}\n{share:.0%}" for size, share in (arrivals / arrivals.sum()).items()]
        axes.set_xticks(range(len(ticks)), ticks, fontsize=8)
        axes.set_title(label(name), fontsize=9.5)
        axes.set(xlim=(-0.4, len(ticks) - 0.6), ylim=(-0.02, 1.02))
    figure.supxlabel("size over the slice's mean, and its share of the arrivals", fontsize="medium")
    figure.supylabel("share admitted", fontsize="medium")
    side_legend(figure)
    return figure


def _slices(results: ScenarioStatistics, slices: pd.DataFrame) -> Figure:
    titles = {
        "waiting_time": "slots waited if admitted",
        "balked": "share balked",
        "reneged": "share reneged",
        "evicted": "share evicted",
    }
    names, agents = list(_drawn_slices(results).values()), slices.groupby("agent", sort=False)
    height = 0.8 + len(names) * max(0.35, 0.09 * len(agents))
    figure, grid = panels(len(titles), 4, 2.5, max(height, 0.2 * len(agents)), sharey=True)
    colour, thickness = agent_colours(results), 0.8 / len(agents)
    for i, (agent, own) in enumerate(agents):
        by_slice = [own[own["slice"] == name] for name in names]
        y = np.arange(len(names)) + 0.4 - (i + 0.5) * thickness
        for axes, column in zip(grid, titles, strict=True):
            means, ci95 = np.array([estimate_of(rows, rows[column]) for rows in by_slice]).T
            style = {"color": colour[agent], "label": label(agent), "error_kw": {"linewidth": 0.7}}
            axes.barh(y, means, thickness, xerr=ci95, **style)
    for axes, (column, title) in zip(grid, titles.items(), strict=True):
        # A wide interval must not stretch a share's axis past 1.
        most = axes.get_xlim()[1] if column == "waiting_time" else min(axes.get_xlim()[1], 1)
        axes.set(xlabel=title, xlim=(0, most))
        if not slices[column].any():
            axes.set_xticks([])
            axes.text(0.5, 0.5, "none", color="gray", ha="center", transform=axes.transAxes)
        axes.grid(axis="x", alpha=0.25)
    grid[0].set_yticks(range(len(names)), map(label, names))
    side_legend(figure)
    return figure
