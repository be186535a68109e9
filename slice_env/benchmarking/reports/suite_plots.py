"""The figures of a run on a suite."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import SymLogNorm
from matplotlib.ticker import NullLocator, StrMethodFormatter

from slice_env.benchmarking.reports.scenario_plots import name_rows
from slice_env.benchmarking.statistics.bootstrap import FLOOR
from slice_env.benchmarking.statistics.suite import PLAYED, SuiteStatistics
from slice_env.common.figures import COLUMN, Figure, for_print, label, legend, panels, styles
from slice_env.common.tables import one_line

_MOST_SCENARIOS = 80  # drawn; of more, those with the lowest ratios
_LETTERS_AN_INCH = 14


@for_print
def figures_of(results: SuiteStatistics) -> dict[str, Any]:
    figures = {"scores": _scores(results), "profile": _profile(results), "ratios": _ratios(results)}
    for figure in figures.values():
        lines = textwrap.wrap(one_line(results.caption), int(_LETTERS_AN_INCH * figure.get_figwidth()))
        figure.suptitle("\n".join(lines), parse_math=False)
        figure.set_figheight(figure.get_figheight() + 0.15 * len(lines))
    return figures


def _rivals(results: SuiteStatistics) -> list[str]:
    """Best first, and without the reference, whose ratios are all 1, unless it is alone."""
    return [agent for agent in results.by_iqm["agent"] if agent != results.reference] or results.agents


def _scores(results: SuiteStatistics) -> Figure:
    summary, style = results.by_iqm[::-1], styles(results.agents)
    figure, grid = panels(2, height=0.4 + 0.24 * len(summary), sharex=True, sharey=True)
    measures = {"interquartile\nmean (IQM)": ["iqm_low", "iqm", "iqm_high"], "score": ["low", "score", "high"]}
    for axes, (title, columns) in zip(grid, measures.items(), strict=True):
        for y, (agent, low, mean, high) in enumerate(summary[["agent", *columns]].to_numpy()):
            axes.plot([low, high], [y, y], marker="|", markersize=6, color=style[agent]["color"])
            axes.plot(mean, y, **style[agent])
        axes.axvline(1, color="gray", linewidth=0.8)
        axes.set_xlabel(title)
    name_rows(grid[0], summary["agent"])
    figure.supxlabel(f"reward over that of {label(results.reference)}")
    return figure


def _profile(results: SuiteStatistics) -> Figure:
    figure, (whole, near) = panels(2, 1, 1.6, sharey=True)
    style, ratios = styles(results.agents), results.ratios["ratio"]
    limits = min(ratios.min(), 0.9) / 1.15, max(ratios.max(), 1.1) * 1.15
    for agent in _rivals(results):
        own = results.profile[results.profile["agent"] == agent]
        steps = [FLOOR / 2, *own["ratio"], 2 * limits[1]], [1, *own["share_above"], 0]
        # Between two shares, the curve falls at one of the ordered ratios, so the band is that ratio's interval.
        low, high = results.profile_band(agent).repeat(2, axis=1)
        shares = np.linspace(1, 0, len(results.scenarios) + 1).repeat(2)[1:-1]
        for axes in (whole, near):
            axes.fill_betweenx(shares, low, high, color=style[agent]["color"], alpha=0.2, linewidth=0)
            axes.step(*steps, where="post", markevery=max(len(own) // 4, 1), **style[agent])
    _ratio_axis(whole, limits)
    whole.set(ylim=(-0.02, 1.02), title="all ratios")
    figure.supylabel("share of scenarios above the ratio")
    close = ratios[ratios.between(0.8, 1.4)]
    near.set(xlim=(np.min(close.to_numpy(), initial=1) - 0.01, np.max(close.to_numpy(), initial=1) + 0.01))
    near.set_title("near the reference")
    for axes in (whole, near):
        axes.axvline(1, color="gray", linewidth=0.8)
    near.set_xlabel(f"reward over that of {label(results.reference)}")
    legend(figure)
    return figure


def _ratio_axis(axes: Axes, limits: tuple[float, float]) -> None:
    axes.set(xscale="log", xlim=limits)
    if limits[1] / limits[0] > 6:
        axes.set_xticks([x for x in np.outer(10.0 ** np.arange(-2, 9), [1, 3]).flat if limits[0] <= x <= limits[1]])
    else:
        axes.set_xticks(
            [x for x in (0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1, 1.2, 1.5, 2, 3, 4) if limits[0] <= x <= limits[1]]
        )
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.xaxis.set_minor_locator(NullLocator())


def _ratios(results: SuiteStatistics) -> Figure:
    agents = _rivals(results)
    ratio, status = (_grid(results, column)[agents] for column in ("ratio", "status"))
    drawn = ratio.index.isin(ratio.min(axis=1).nsmallest(_MOST_SCENARIOS).index)
    ratio, status = ratio[drawn], status[drawn]
    longest = max(len(label(name)) for name in agents)
    figure, (axes,) = panels(1, 1, 0.06 * longest + 0.14 * len(ratio) + 0.2, max(COLUMN, 1.3 + 0.36 * len(agents)))
    axes.grid(False)
    # A few percent must show beside a ratio at the floor.
    shades = SymLogNorm(0.05, vmin=-2, vmax=2)
    axes.pcolormesh(np.log(ratio.to_numpy()), cmap="RdBu", norm=shades, edgecolor="white", linewidth=0.5)
    for (y, x), value in np.ndenumerate(ratio.to_numpy()):
        text = (
            f"{value:.{3 if value < 10 else 1}f}"
            if status.iat[y, x] == PLAYED
            else status.iat[y, x].replace("does not", "no")
        )
        ink = "white" if abs(np.log(value)) > 0.25 else "black"
        axes.text(x + 0.5, y + 0.53, text, ha="center", va="center", fontsize=7, color=ink)
    axes.set_xticks(np.arange(len(agents)) + 0.5, map(label, agents))
    axes.set_yticks(np.arange(len(ratio)) + 0.5, map(label, ratio.index))
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.tick_params("x", labelrotation=90)
    axes.invert_yaxis()
    axes.spines[:].set_visible(False)
    return figure


def _grid(results: SuiteStatistics, column: str) -> pd.DataFrame:
    return results.ratios.pivot(index="scenario", columns="agent", values=column).loc[results.scenarios]
