"""The whole reproduction, as objects and as a page."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from baselines.paper.claims import claims
from baselines.paper.experiments import experiments
from baselines.paper.percentages import longer_conditions, percentages
from baselines.paper.runs import Runs
from baselines.paper.timing import decision_times
from slice_env.benchmarking.running.sweep import Sweep
from slice_env.benchmarking.seeds import seed_range
from slice_env.common import limits
from slice_env.common.errors import check_choice, check_count
from slice_env.common.figures import image_of
from slice_env.common.files import write_atomically
from slice_env.common.tables import Table, csv_text, plus_minus

_PAGE = """# The paper, reproduced

`slice-env reproduce` wrote this page. It runs every experiment in the evaluation of Dai et al., *PSACCF: Prioritized
Online Slice Admission Control Considering Fairness in 5G/B5G Networks* (IEEE TNSE 9(6), 2022), on
seeds 0 to {last_seed}.
Every policy meets the same requests. Bands and ± are 95% intervals over seeds.

**This is a calibration, not an independent test.** The paper leaves parts of its model open, and our readings of
them were chosen by comparing with its published numbers. No parameter was adjusted to close the differences.

## The published percentages

PSACCF's gain over each rival, in percent. "Ours" is the model of the presets. "Longer" is the same with each lifetime
one slot longer, as when the slot of admission is not counted. **That is one more reading chosen against the same
numbers**, so a closer fit is no evidence that the authors simulated it. The claims and figures below do not use it.

{percentages}
The paper gives no intervals or number of runs, and seems to report single runs. Our ± is for a mean, so here are
the least and the most that a single run gained, with both policies on one seed:

{spread}
This is how close each reading comes. We cannot explain the differences that remain.

{agreement}
The paper names no statistic for fairness. Ours is each episode's mean over those of slots 501 to 1,000 in which
priority holds. Utilization is the mean of resource 1. Intervals of these ratios come from the delta method.

## The qualitative claims

{held} of {claim_count} hold. The wording and the tolerances are ours. A comparison holds only if its paired
interval excludes zero. Times depend on the machine, and cover the decision alone, where the paper's
also cover the allocation.

{claims}
## The figures
"""


class Reproduction:
    """Our results for the paper's experiments.

    Attributes:
        percentages: The 14 published gains beside ours, with the spread of single runs (`run_sd`, `run_min`,
            `run_max`). The columns that start with `longer` have each lifetime one slot longer.
        claims: Each qualitative claim, whether it holds, and the evidence.
        data: For each figure's name, its points with their 95% half-widths.
    """

    def __init__(self, seeds: range, sweep: Sweep) -> None:
        check_count("seeds", len(seeds), 2, limits.SEEDS)
        runs, times = Runs(seeds, sweep, longer_conditions()), decision_times()
        self._seeds = seeds
        self._experiments = experiments(runs, times)
        self.percentages = percentages(runs)
        self.claims = claims(runs, times)
        self.data = {name: experiment.data for name, experiment in self._experiments.items()}

    def figure(self, name: str) -> Any:
        """The Matplotlib figure for a key of `data`."""
        check_choice("figure", name, self.data)
        return self._experiments[name].figure()

    def percentage_table(self) -> Table:
        def cells(row: Any) -> list[str]:
            ours, longer = plus_minus(row.ours, row.ci95, 1), plus_minus(row.longer, row.longer_ci95, 1)
            return [ours, f"{row.difference:+.1f}", longer, f"{row.longer_difference:+.1f}"]

        return self._beside_the_paper(["ours", "difference", "longer", "difference"], cells)

    def spread_table(self) -> Table:
        def cells(row: Any) -> list[str]:
            return [f"{row.run_min:.1f} to {row.run_max:.1f}", f"{row.longer_run_min:.1f} to {row.longer_run_max:.1f}"]

        return self._beside_the_paper(["ours", "longer"], cells)

    def _beside_the_paper(self, columns: list[str], cells: Callable[[Any], list[str]]) -> Table:
        rows = [[r.score, r.setting, r.over, f"{r.paper:.1f}", *cells(r)] for r in self.percentages.itertuples()]
        return Table(["score", "setting", "over", "paper", *columns], rows, 3)

    def agreement_table(self) -> Table:
        """How close each reading comes to the published percentages."""
        table, columns = self.percentages, []
        for prefix in ("", "longer_"):
            distances = table[f"{prefix}difference"].abs()
            among = table["paper"].between(table[f"{prefix}run_min"], table[f"{prefix}run_max"])
            counts = [str(hits.sum()) for hits in (distances <= 3, table[f"{prefix}in_interval"], among)]
            columns.append([*counts, f"{distances.median():.1f}", f"{distances.max():.1f}"])
        names = [
            "within 3 points",
            "inside the interval",
            "among the single runs",
            "median distance",
            "largest distance",
        ]
        return Table([f"of the {len(table)}", "ours", "longer"], list(zip(names, *columns, strict=True)))

    def write(self, folder: Path) -> None:
        verdicts = [[c.claim, "holds" if c.holds else "DIFFERS", c.evidence] for c in self.claims.itertuples()]
        page = _PAGE.format(
            last_seed=self._seeds[-1],
            spread=self.spread_table().markdown(),
            agreement=self.agreement_table().markdown(),
            percentages=self.percentage_table().markdown(),
            held=self.claims["holds"].sum(),
            claim_count=len(self.claims),
            claims=Table(["claim", "verdict", "evidence"], verdicts, 3).markdown(),
        )
        for name, experiment in self._experiments.items():
            write_atomically(folder / f"{name}.png", image_of(experiment.figure(), "png"))
            write_atomically(folder / f"{name}.csv", csv_text(experiment.data.round(6)))
            page += f"\n### {experiment.title}\n\n![{experiment.title}]({name}.png)\n\nData: [{name}.csv]({name}.csv)\n"
        write_atomically(folder / "percentages.csv", csv_text(self.percentages))
        write_atomically(folder / "claims.csv", csv_text(self.claims))
        write_atomically(folder / "README.md", page)


def reproduce(*, seeds: int = 30, jobs: int = 1) -> Reproduction:
    """Run the paper's experiments. The result has `percentages`, `claims`, `data` and `figure(name)`."""
    return Reproduction(seed_range(seeds), Sweep(jobs))
