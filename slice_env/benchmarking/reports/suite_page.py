"""A suite's report.html: one file, with no scripts and nothing to fetch."""

from pathlib import Path

import pandas as pd

from slice_env.benchmarking.reports.pages import render
from slice_env.benchmarking.reports.suite_plots import figures_of
from slice_env.benchmarking.statistics.scenario import settings_text
from slice_env.benchmarking.statistics.suite import FAILED, MISFIT, Standings, span
from slice_env.benchmarking.statistics.suite_notes import cautions, remarks
from slice_env.common.tables import Table


def report_html(results: Standings) -> str:
    losing = results.ratios[results.ratios["ratio"] < 1].sort_values("ratio", kind="stable")
    rivals = [agent for agent in results.summary["agent"] if agent != results.reference]
    return render(
        Path(__file__).with_name("suite.html.jinja"),
        name=results.title,
        method=results.method(),
        cautions=cautions(results),
        remarks=remarks(results),
        reference=results.reference,
        scores=results.table(),
        figures=figures_of(results),
        losses={agent: _losses(results, losing[losing["agent"] == agent]) for agent in rivals},
        scenarios=_scenarios(results),
    )


def _losses(results: Standings, ratios: pd.DataFrame) -> Table:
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


def _scenarios(results: Standings) -> Table:
    """From run.json alone, since stored results outlive their files."""
    chosen = {row["scenario"]: row for row in results.findings.details if row["agent"] == results.reference}
    rows = []
    for name, described in results.settings["scenarios"].items():
        fields = described["scenario"]
        details = settings_text({k: v for k, v in chosen.get(name, {}).items() if k not in ("agent", "scenario")})
        counts = (len(fields["slices"]), len(fields["capacity"]), fields["horizon"])
        rows.append([name, fields["description"], details, fields["arrivals"]["process"], *(f"{n:,}" for n in counts)])
    return Table(["scenario", "", "the reference", "arrivals", "slices", "resources", "slots"], rows, 4)
