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

This page repeats every experiment in the evaluation of Dai et al., *PSACCF: Prioritized Online Slice Admission Control
Considering Fairness in 5G/B5G Networks* (IEEE TNSE 9(6), 2022). The command `slice-env reproduce` wrote it, from
seeds 0 to {last_seed}. Every policy meets the same requests. Bands and ± are 95% intervals over the seeds.

**This is a calibration, not an independent test.** The paper leaves parts of its model open, and we chose our reading
of each by comparing with its published numbers. No parameter was adjusted to close the differences that remain.

## What the paper compares

Four slices, numbered in rising priority, share two resources. The *load* scales how many requests arrive, and
*balking* is a request's refusal to join a long queue. A slice's *CSAR* (cumulative service acceptance ratio) is the
share of its requests that have been admitted so far, and a *gap* is the difference between the CSARs of two
neighbouring slices. The score *priority* is 1 in a slot in which no slice has a lower CSAR than a less important one.
*Fairness* says how even the gaps are, from 0 to 1.

| policy | what it does |
| --- | --- |
| PSACCF | The paper's algorithm. It aims for gaps of ε, but serves the highest slice first if fairness is at least φ |
| MHPF | Higher priority first: it admits all that fits, starting with the highest slice |
| AHPF | A more aggressive MHPF, which also evicts running requests of lower slices to make room |

## The published percentages

The paper states by how many percent PSACCF beats each rival. The column "ours" has the same gains in slice-env's model.
For the column "longer", every lifetime was made one slot longer, as it would be in a simulator that does not count the
slot of admission. **That is one more reading chosen against the same numbers**, so its closer fit is no evidence that
the authors simulated it. The claims and figures further down do not use it. Each difference is from the paper's figure.

{percentages}
The paper gives neither intervals nor a number of runs, and it seems to report single runs. Our ± is the uncertainty of
a mean, and single runs vary more than that. The next table therefore gives the smallest and the largest gain on any
one seed.

{spread}
The last table sums up how close each reading comes to the paper, in percentage points. We cannot explain the
differences that remain.

{agreement}
The paper does not say how it reduces an episode's fairness to one number. We take the mean over slots 501 to 1,000,
leaving out the slots in which priority is 0. Utilization is the mean share of resource 1 that is in use. Each gain is a
ratio of two means, and its interval comes from the delta method.

## The qualitative claims

The paper also describes its figures in words. We turned each statement into a test, and {held} of {claim_count} hold.
The wording and the tolerances are ours. A claim that one number is above another holds only if the 95% interval of
their difference, taken seed by seed, excludes zero. The times depend on the machine. Ours cover only the decision,
whereas the paper's also cover the allocation of resources.

{claims}
## The figures

These are the paper's figures, drawn from our episodes. A running mean of priority is the share of the slots so far in
which priority was 1.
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
            "inside our 95% interval",
            "within the range of our single runs",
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
