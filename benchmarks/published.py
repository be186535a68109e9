"""Four published instances and M/M/c/K blocking, stated as scenarios, for docs/background/published.md.

Usage: python -m benchmarks.published
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import baselines
import slice_env
from examples.access_control import scenario as access_control

NO_WAITING, NEVER_LEAVING = ({"distribution": "fixed", "scale": slots} for slots in (1, 10**9))


class Check(NamedTuple):
    what: str
    published: float
    ours: float
    ci95: float = 0.0


def ending_with(chance: float) -> float:
    """The scale of a lifetime that ends with this chance in each slot."""
    return -1 / math.log1p(-chance)


def sutton_and_barto(slots: int) -> Iterator[Check]:
    rules = {"admitting all": (0, 0, 0, 0), "only 4 and 8": (1, 1, 0, 0), "the best": (1, 0.3, 0, 0)}
    agents = {name: baselines.Reserve(access_control, thresholds=rule) for name, rule in rules.items()}
    summary = slice_env.benchmark(agents, access_control, reward="profit", horizon=slots, warmup=200).summary
    for row, published in zip(summary.itertuples(), (2.1814, 2.7172, 2.7476), strict=True):
        yield Check(f"Access control, {row.agent}", published, row.profit, row.profit_ci95)


def federation(what: str, published: float, capacity: list[int], *classes: tuple) -> Check:
    """Each class is a demand, an arrival rate, a service rate and a fee. A unit of time has 10,000 slots."""
    slices = [
        {"name": f"class {k}", "demand": demand, "rate": rate / 1e4, "lifetime": ending_with(service / 1e4), "fee": fee}
        | {"price": 0, "patience": NO_WAITING}
        for k, (demand, rate, service, fee) in enumerate(classes)
    ]
    scenario = slice_env.Scenario(capacity=capacity, slices=slices)
    return Check(what, published, baselines.exact_optimum(scenario).profit / scenario.arrival_rates.sum())


def bakhshi() -> Iterator[Check]:
    yield federation("Federation, one resource", 67.19, [20], ([2], 10, 4, 100), ([4], 5, 0.5, 20))
    classes = ([4, 2, 1], 10, 4, 95), ([2, 3, 2], 11, 2, 85), ([2, 2, 4], 12, 0.75, 50)
    yield federation("Federation, three resources", 47.86, [30, 25, 30], *classes)


def queue(servers: int, offered: float, service: int, **keys: float) -> slice_env.Scenario:
    """M/M/c, with a mean service time of so many slots."""
    slice_ = {"name": "all", "demand": [1], "rate": offered / service, "lifetime": ending_with(1 / service), "price": 0}
    return slice_env.Scenario(capacity=[servers], slices=[slice_ | {"patience": NEVER_LEAVING} | keys])


def naor(slots: int, service: int) -> Iterator[Check]:
    """A load of 0.8, a reward of 7 for a service, and a cost of 1 for each mean service time in the system."""

    def welfare(scores: slice_env.Scores) -> float:
        return scores.profit * service - (scores.waiting[0] + scores.ongoing[0])

    limits = {"slices.all.queue_limit": [1, 2, 3, 5]}  # beside the one in service
    scenario = queue(1, 0.8, service, fee=7)
    results = slice_env.benchmark([baselines.MHPF], scenario, vary=limits, reward=welfare, horizon=slots)
    for limit, ours, ci95 in results.summary[[*limits, "reward", "reward_ci95"]].to_numpy():
        chances = [0.8**present for present in range(int(limit) + 2)]
        closed_form = (0.8 * 7 * sum(chances[:-1]) - sum(n * chance for n, chance in enumerate(chances))) / sum(chances)
        yield Check(f"Naor's queue, threshold {limit + 1:.0f}", closed_form, ours, ci95)


def blocking(slots: int) -> Check:
    """Three servers, an offered load of 3.5, and room for four to wait."""
    chances = [3.5**n / math.factorial(min(n, 3)) / 3 ** max(n - 3, 0) for n in range(8)]
    scenario = queue(3, 3.5, 1000, queue_limit=4)
    balked = slice_env.benchmark([baselines.MHPF], scenario, reward="profit", horizon=slots).slices.balked
    return Check("M/M/3/7, the share blocked", chances[-1] / sum(chances), balked.mean(), 2.045 * balked.sem())


if __name__ == "__main__":
    for check in (*sutton_and_barto(200_000), *bakhshi(), *naor(400_000, 100), blocking(3_000_000)):
        print(f"| {check.what} | {check.published:.4f} | {check.ours:.4f} ± {check.ci95:.4f} |", flush=True)
