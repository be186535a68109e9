"""Bid prices against tuned trunk reservation, on profit. Usage: python benchmarks/bid_price.py [KIND [NETWORKS]]"""

import sys

import numpy as np

import baselines
from slice_env import generate_scenario
from slice_env.benchmarking.statistics.intervals import estimate

FIRST_SEED = 52_000  # no constant of BidPrice was chosen on these networks


def main(kind: str = "varied", count: str = "60") -> None:
    networks = [generate_scenario(FIRST_SEED + i, kind=kind) for i in range(int(count))]
    agents = {"bid-price": baselines.BidPrice, "greedy": baselines.Greedy, "mhpf": baselines.MHPF}
    results = baselines.benchmark_suite(agents, networks, reward="profit", reference="reserve")
    print(f"Profit over tuned reserve's on {count} {kind} networks, with a 95% interval over the networks:")
    for agent, ratios in results.ratios.groupby("agent", sort=False)["ratio"]:
        mean, ci95 = estimate(np.log(ratios))
        print(
            f"{agent}: {np.exp(mean):.3f} ({np.exp(mean - ci95):.3f} to {np.exp(mean + ci95):.3f}), "
            f"ahead on {(ratios > 1).sum()}, from {ratios.min():.3f} to {ratios.max():.3f}"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
