"""How long `exact_optimum` takes on loss systems of about 10,000 states, for docs/background/optima.md."""

import resource
import time

import numpy as np
from numpy.typing import ArrayLike

from baselines import exact_optimum
from slice_env import Scenario
from slice_env.common.tables import Table


def servers(count: int, rates: ArrayLike, lifetimes: ArrayLike, prices: ArrayLike) -> Scenario:
    common = {"demand": [1], "patience": {"distribution": "fixed", "scale": 1}}
    rows = np.column_stack(np.broadcast_arrays(rates, lifetimes, prices)).tolist()
    slices = [
        common | {"name": f"slice {k}", "rate": rate, "lifetime": lifetime, "price": price}
        for k, (rate, lifetime, price) in enumerate(rows, 1)
    ]
    return Scenario(capacity=[count], slices=slices)


def main() -> None:
    far_apart = np.geomspace(1, 1e5, 6)
    systems = {
        "3 slices": servers(37, [1, 0.7, 0.5], [20, 30, 25], [1, 2, 5]),
        "3 slices, lifetimes of 200,000 slots": servers(37, 1e-4, 2e5, [1, 2, 5]),
        "6 slices, lifetimes from 1 to 100,000": servers(11, 5 / far_apart, far_apart, [1, 5, 2, 3, 4, 6]),
        "2 slices, 100 arrivals a slot": servers(140, [60, 40], 2, [1, 3]),
        "140 slices": servers(2, 0.15, np.linspace(3, 1, 140), np.linspace(1, 9, 140)),
    }
    exact_optimum("loss")  # compiles
    rows = []
    for name, scenario in systems.items():
        started = time.process_time()
        optimum = exact_optimum(scenario)
        seconds = time.process_time() - started
        rows.append([name, f"{optimum.states:,}", f"{seconds:.1f}", f"{optimum.error / optimum.profit:.0e}"])
    print(Table(["system", "states", "seconds", "error over profit"], rows).markdown())
    print(f"The process peaked at {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10} MB.")


if __name__ == "__main__":
    main()
