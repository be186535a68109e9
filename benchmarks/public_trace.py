"""Print the table of docs/background/logs.md: MHPF on a public trace, replayed in two ways and drawn.

Usage: python benchmarks/public_trace.py openb_pod_list_default.csv
"""

import sys
import warnings

import baselines
import slice_env
from slice_env.common.tables import Table, plus_minus

SHOWN = ["BE", "Burstable", "LS"]  # Guaranteed has only 7 pods
WINDOWS, DRAWN_SEEDS = 25, 200


def derived(path: str, own_demands: bool) -> slice_env.Scenario:
    return slice_env.scenario_from_log(
        path,
        order=[*SHOWN, "Guaranteed"],
        demand=["cpu_milli", "memory_mib", "gpu_milli"],
        own_demands=own_demands,
        time_unit="s",
        since=9_900_000,
        slot_length=120,
        horizon=1000,
        overload=2,
        train_share=0,
        show=False,
    )


def row(name: str, scenario: slice_env.Scenario, seeds: int) -> list[str]:
    results = slice_env.benchmark({"mhpf": baselines.MHPF}, scenario, seeds=seeds)
    scores, slices = results.summary.iloc[0], results.slices
    counts = slices.assign(admitted=slices["admitted"] * slices["arrivals"]).groupby("slice")
    admitted = counts["admitted"].sum() / counts["arrivals"].sum()
    return [
        name,
        plus_minus(scores["utilization"], scores["utilization_ci95"], 2),
        plus_minus(scores["profit"], scores["profit_ci95"], 1),
        *(f"{admitted[each]:.2f}" for each in SHOWN),
    ]


def main(path: str) -> None:
    warnings.simplefilter("ignore")  # the notes on the log, which that page explains
    own = derived(path, own_demands=True)
    rows = [
        row("replayed, with their own demands", own, WINDOWS),
        row("replayed, with their slices' means", derived(path, own_demands=False), WINDOWS),
        row("drawn", own.replace(arrivals={"process": "poisson"}), DRAWN_SEEDS),
    ]
    print(Table(["requests", "utilization", "profit", *SHOWN], rows).markdown())


if __name__ == "__main__":
    main(sys.argv[1])
