"""A sweep of ten values against ten separate runs, in CPU time. Usage: python benchmarks/sweep.py"""

import statistics
import time
from collections.abc import Callable

from numba.core import event

import baselines
from slice_env import benchmark, load_scenario

AGENTS, PAPER, REPEATS = [baselines.PSACCF, baselines.MHPF], load_scenario("paper"), 5
CAPACITIES = [1 + step / 2 for step in range(10)]


def swept() -> None:
    benchmark(AGENTS, PAPER, vary={"capacity": CAPACITIES}).ranking.to_dict()


def separate() -> None:
    for capacity in CAPACITIES:
        benchmark(AGENTS, PAPER.replace(capacity=[capacity, capacity])).ranking.to_dict()


def seconds(run: Callable[[], None]) -> float:
    started = time.process_time()
    run()
    return time.process_time() - started


def main() -> None:
    benchmark(AGENTS, PAPER)  # compiles, or loads the machine code
    with event.install_recorder("numba:compile") as compilations:
        ratios = [seconds(swept) / seconds(separate) for _ in range(REPEATS)]
    print(f"The sweep costs {statistics.median(ratios):.2f} times as much ({min(ratios):.2f} to {max(ratios):.2f}).")
    print(f"Compilations after the first run: {len(compilations.buffer) // 2}")


if __name__ == "__main__":
    main()
