"""report.html: one file, with no scripts and nothing to fetch."""

import base64
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from slice_env.benchmarking.reports import scenario_plots as plots
from slice_env.benchmarking.statistics.scenario import Frontier, Scoreboard
from slice_env.common.errors import InputError
from slice_env.common.figures import image_of
from slice_env.common.version import VERSION
from slice_env.scenario.describe import describe

_MOST_LOADS_DRAWN = 8


def report_html(results: Scoreboard, frontier: Frontier | None) -> str:
    loads = list(results.episodes["load"].unique())
    drawn = {loads[i] for i in np.linspace(0, len(loads) - 1, _MOST_LOADS_DRAWN).round().astype(int)} if loads else ()
    try:
        description = describe(results.scenario.replace(load=results.settings["loads"][0]))
    except InputError:  # stored results outlive their log
        description, frontier = None, None
    sections = [
        {
            "load": f"{load:g}",
            "table": results.table(results.summary[results.summary["load"] == load]),
            "figures": plots.figures_of(results, float(load), frontier) if load in drawn else None,
        }
        for load in loads
    ]
    several = len(loads) > 1
    return render(
        Path(__file__).with_name("scenario.html.jinja"),
        name=results.scenario.name,
        method=results.method(),
        remarks=results.remarks(),
        unplayed=results.unplayed_windows(),
        reference=results.reference,
        ranking=results.table(results.ranking),
        overview=plots.ranking(results, results.ranking) if len(results.ranking) else None,
        by_load=plots.by_load(results) if several else None,
        several=several,
        sections=sections,
        failures=results.failures,
        description=description,
        has_frontier=frontier is not None,
    )


def render(template: Path, **values: Any) -> str:
    """A page from a template that extends base.html.jinja. Its filter `picture` embeds a figure."""
    loader = jinja2.FileSystemLoader([template.parent, Path(__file__).parent])
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["picture"] = _data_url
    return environment.get_template(template.name).render(version=VERSION, **values)


def _data_url(figure: Any) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(image_of(figure, "svg")).decode()
