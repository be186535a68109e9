"""What a reader must be told beside a suite's scores."""

from collections.abc import Iterable

import numpy as np

from slice_env.benchmarking.statistics.bootstrap import FLOOR
from slice_env.benchmarking.statistics.suite import Standings

_MOST_NAMED = 5
_OUTLYING_RATIO = 5  # and as many times the agent's median one
_FEWEST_SAMPLES = 10  # with fewer, a bootstrap's interval is clearly too narrow


def cautions(results: Standings) -> list[str]:
    """Each way in which a score is not what it seems."""
    return [*_of_the_run(results), *_of_the_agents(results), *_of_outliers(results), *_of_the_samples(results)]


def remarks(results: Standings) -> list[str]:
    texts = []
    if len(leaders := results.leaders()) > 1:
        texts.append(f"Tied for first, since their paired intervals cannot tell them apart: {', '.join(leaders)}.")
    if "deterministic" in results.settings:
        how = "deterministically, by their likeliest action" if results.settings["deterministic"] else "by sampling"
        texts.append(f"Stable-Baselines3 models were scored {how}.")
    return texts


def _of_the_run(results: Standings) -> Iterable[str]:
    settings = results.settings
    if settings["changes"]:
        yield (
            f"This is not the frozen {settings['suite']} ({', '.join(settings['changes'])}), so do not compare these "
            "scores with published ones."
        )
    if results.unscored:
        yield (
            f"{results.reference} has no positive reward to divide by on {_some(results.unscored)}, which is left out "
            "of every agent's score. Choose another reward or reference to score it."
        )
    if shaky := results.shaky():
        yield (
            f"The reward of {results.reference} cannot be told from zero on {_some(shaky)}, so the ratios there may "
            "be far off. Play more seeds, or choose another reference."
        )


def _of_the_agents(results: Standings) -> Iterable[str]:
    total = len(results.settings["scenarios"])
    for agent, own in results.misfits.groupby("agent", sort=False):
        first = own.iloc[0]
        yield (
            f"{agent} does not fit {len(own)} of {total} scenarios, which count at the floor of {FLOOR}. "
            f"On {first['scenario']}: {first['reason']}"
        )
    for agent, own in results.failures.groupby("agent", sort=False):
        first = own.iloc[0]
        yield (
            f"{agent} failed {len(own)} episode(s) on {own['scenario'].nunique()} of {total} scenarios, which count at "
            f"the floor of {FLOOR}. On {first['scenario']}, seed {first['seed']}, slot {first['slot']}: "
            f"{first['error']}"
        )


def _of_outliers(results: Standings) -> Iterable[str]:
    """Ratios have a floor but no ceiling, so a scenario on which the reference earns little can carry a score."""
    for agent, own in results.ratios.groupby("agent", sort=False):
        outlying = own["ratio"] > _OUTLYING_RATIO * max(own["ratio"].median(), 1)
        if outlying.any():
            rest = np.exp(np.log(own["ratio"][~outlying]).mean())
            yield (
                f"The score of {agent} leans on {_some(list(own['scenario'][outlying]))}, where its ratio reaches "
                f"{own['ratio'].max():.3g}. On the other scenarios it scores {rest:.4f}."
            )


def _of_the_samples(results: Standings) -> Iterable[str]:
    counts = results.sample_counts
    if counts.max() == 1:
        yield "There is no interval, because each scenario was played on one seed, or one window of its log."
    elif few := list(counts.index[counts < _FEWEST_SAMPLES]):
        yield (
            f"The intervals are too narrow: {_some(few)} had fewer than {_FEWEST_SAMPLES} seeds, or separate windows "
            "of a log, to resample."
        )
    windows = {name: own.get("windows", 0) for name, own in results.settings["scenarios"].items()}
    if unplayed := [name for name, count in windows.items() if count > results.settings["seeds"]]:
        most = max(windows.values())
        yield (
            f"These seeds play only some of the log's windows on {_some(unplayed)}, one after another, so they may "
            f"not be typical of it. Play them all with --seeds {most} (in Python, seeds={most})."
        )


def _some(names: list[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + (f" and {len(names) - _MOST_NAMED} more" if names[_MOST_NAMED:] else "")
