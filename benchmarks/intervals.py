"""How often the 95% intervals of pooled training runs hold the true score, on simulated rewards."""

from typing import NamedTuple

import numpy as np

from slice_env.benchmarking.statistics.bootstrap import Means, Ratios, interval
from slice_env.benchmarking.statistics.intervals import estimate
from slice_env.common.tables import Table

SCENARIOS, SEEDS, TRIALS, TRUE_SCORE = 10, 30, 1000, 1.1
RUNS = (2, 3, 5, 10)


class Spread(NamedTuple):
    """Standard deviations, as shares of the reward."""

    run: float
    run_by_scenario: float
    seed: float
    episode: float
    skewed: bool = False


SPREADS = {
    "runs": Spread(0.05, 0.02, 0.01, 0.02),
    "runs, a few of them much worse": Spread(0.05, 0.02, 0.01, 0.02, skewed=True),
    "runs, on each scenario apart": Spread(0, 0.15, 0.01, 0.02),
    "seeds": Spread(0.002, 0.002, 0.05, 0.02),
    "single episodes": Spread(0, 0, 0, 0.1),
}


def trial(generator: np.random.Generator, spread: Spread, runs: int) -> tuple[bool, bool]:
    """Whether the interval holds the truth on the suite, and on its first scenario."""
    reference = generator.normal(1, 0.1, (SCENARIOS, SEEDS))
    skill = 1 - generator.exponential(size=(runs, 1, 1)) if spread.skewed else generator.normal(size=(runs, 1, 1))
    noise = spread.run * skill + generator.normal(0, spread.run_by_scenario, (runs, SCENARIOS, 1))
    noise = (
        noise + generator.normal(0, spread.seed, SEEDS) + generator.normal(0, spread.episode, (runs, SCENARIOS, SEEDS))
    )
    rewards = TRUE_SCORE * reference * (1 + noise)
    # Both in one call, since drawing the resamples takes most of the time.
    observed, resampled = Means.of([*rewards.mean(axis=0), *reference])
    own, theirs = map(Means, np.split(observed, 2), np.split(resampled, 2, axis=1))
    scores = Ratios.of(own.over_runs(rewards.mean(axis=2), 0), theirs).scores()
    _, low, high = interval(scores[0], scores[1:])
    run, seed = np.indices((runs, SEEDS)).reshape(2, -1)
    mean, ci95 = estimate(rewards[:, 0].ravel(), seed, run)
    return low < TRUE_SCORE < high, abs(mean - TRUE_SCORE) < ci95


def main() -> None:
    generator, rows = np.random.default_rng(0), []
    for name, spread in SPREADS.items():
        shares = (np.mean([trial(generator, spread, runs) for _ in range(TRIALS)], axis=0) for runs in RUNS)
        rows.append([name, *(f"{on_suite:.0%} ({on_one:.0%})" for on_suite, on_one in shares)])
    print(Table(["what varies most", *(f"{runs} runs" for runs in RUNS)], rows).markdown())


if __name__ == "__main__":
    main()
