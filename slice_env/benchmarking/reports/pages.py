"""report.html: one file, with no scripts and nothing to fetch."""

import base64
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from slice_env.benchmarking.reports import scenario_plots, suite_plots
from slice_env.benchmarking.statistics.base import Statistics, settings_text
from slice_env.benchmarking.statistics.scenario import Frontier, ScenarioStatistics
from slice_env.benchmarking.statistics.suite import FAILED, MISFIT, SuiteStatistics, span
from slice_env.benchmarking.varying import shown
from slice_env.common.errors import InputError
from slice_env.common.figures import image_of
from slice_env.common.tables import Table
from slice_env.common.version import VERSION
from slice_env.scenario.describe import describe

_MOST_POINTS_DRAWN = 8


def report_html(results: Statistics, frontier: Frontier | None) -> str:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["picture"] = _data_url
    environment.globals |= {"version": VERSION, "results": results}
    if isinstance(results, ScenarioStatistics):
        return _scenario_page(environment.get_template("scenario.html.jinja"), results, frontier)
    assert isinstance(results, SuiteStatistics)
    return _suite_page(environment.get_template("suite.html.jinja"), results)


def _scenario_page(template: jinja2.Template, results: ScenarioStatistics, frontier: Frontier | None) -> str:
    points = results.episodes[results.case].unique().tolist()
    places = np.linspace(0, len(points) - 1, _MOST_POINTS_DRAWN).round()
    try:
        description = describe(results.scenario_at(next(iter(results.points))))
    except InputError:  # stored results outlive their log
        description, frontier = None, None
    sections = [
        {
            "point": shown(point),
            "table": results.table(results.summary[results.summary[results.case] == point]),
            "figures": scenario_plots.figures_of(results, point, frontier) if place in places else None,
        }
        for place, point in enumerate(points)
    ]
    several = len(points) > 1
    return template.render(
        name=results.scenario.name,
        overview=scenario_plots.ranking(results, results.ranking) if len(results.ranking) else None,
        sweep=scenario_plots.sweep(results) if several else None,
        differences=scenario_plots.sweep(results, differences=True) if several else None,
        several=several,
        sections=sections,
        description=description,
        has_frontier=frontier is not None,
    )


def _suite_page(template: jinja2.Template, results: SuiteStatistics) -> str:
    losing = results.ratios[results.ratios["ratio"] < 1].sort_values("ratio", kind="stable")
    rivals = [agent for agent in results.by_iqm["agent"] if agent != results.reference]
    return template.render(
        name=results.title,
        figures=suite_plots.figures_of(results),
        losses={agent: _losses(results, losing[losing["agent"] == agent]) for agent in rivals},
        scenarios=_scenarios(results),
    )


def _losses(results: SuiteStatistics, ratios: pd.DataFrame) -> Table:
    reasons = {(row.agent, row.scenario): f"{MISFIT}: {row.reason}" for row in results.misfits.itertuples()}
    for row in results.failures[::-1].itertuples():
        reasons[row.agent, row.scenario] = f"{FAILED} on seed {row.seed}, slot {row.slot}: {row.error}"
    rows = []
    for row in ratios.itertuples():
        reason = reasons.get((row.agent, row.scenario))
        figures = ["", "n/a"] if reason else [span(row.low, row.high, 3), f"{row.reward:.4g}"]
        chance = "" if row.high < 1 else "could be chance"
        rows.append([row.scenario, reason or chance, f"{row.ratio:.3f}", *figures, f"{row.reference_reward:.4g}"])
    return Table(["scenario", "", "ratio", "95% interval", "reward", "the reference's"], rows, 2)


def _scenarios(results: SuiteStatistics) -> Table:
    """From run.json alone, since stored results outlive their files."""
    chosen = {row["scenario"]: row for row in results.findings["details"] if row["agent"] == results.reference}
    rows = []
    for name, described in results.settings["scenarios"].items():
        fields = described["scenario"]
        details = settings_text({k: v for k, v in chosen.get(name, {}).items() if k not in ("agent", "scenario")})
        counts = (len(fields["slices"]), len(fields["capacity"]), fields["horizon"])
        rows.append([name, fields["description"], details, _processes(fields), *(f"{n:,}" for n in counts)])
    return Table(["scenario", "", "the reference", "arrivals", "slices", "resources", "slots"], rows, 4)


def _processes(fields: dict[str, Any]) -> str:
    """What `Scenario.process_of` gives for the slices, from a scenario's stored fields."""
    shared = fields["arrivals"]
    if "requests" in fields or shared["process"] == "log":
        return str(fields.get("requests", "log"))
    return ", ".join(sorted({(slice_.get("arrivals") or shared)["process"] for slice_ in fields["slices"]}))


def _data_url(figure: Any) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(image_of(figure, "svg")).decode()
