"""Random: the floor that any agent should clear."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from slice_env.agent import CompiledAgent
from slice_env.common.arrays import Ints
from slice_env.common.errors import check_count
from slice_env.core import draws
from slice_env.core.jit import kernel
from slice_env.core.runs import admit_share
from slice_env.core.view import Network, Policy, Seen
from slice_env.scenario.files import ScenarioLike

_KEYS = 2**63


class Random(CompiledAgent):
    """From the highest slice down, admit a uniformly drawn number of the requests that are queued and fit."""

    rests_on = ("demand", "capacity")

    def __init__(self, scenario: ScenarioLike = "paper", seed: int = 0) -> None:
        super().__init__(scenario)
        check_count("seed", seed, 0, _KEYS - 1)
        self._seed = seed
        self._episodes, self._calls = np.zeros((2, 0), np.int64)

    def reset(self, seeds: int | Sequence[int]) -> None:
        """Tie the draws to each episode's seed, so that they do not depend on its place in a batch."""
        self._episodes = np.array([int(seed) % _KEYS for seed in np.atleast_1d(seeds)], np.int64)
        self._calls = np.zeros_like(self._episodes)

    def compiled_policy(self, size: int) -> Policy:
        if len(self._calls) != size:
            self._calls = np.full(size, self._calls.max(initial=0))
        episodes = self._episodes if len(self._episodes) == size else np.arange(size)
        return Policy(_decide, RandomSettings(int(self._seed), episodes, self._calls), runs_only=True)


class RandomSettings(NamedTuple):
    seed: int
    episodes: Ints  # (B,) their seeds
    calls: Ints  # (B,) decisions made so far


@kernel
def _decide(network: Network, seen: Seen, settings: RandomSettings, first: int, end: int) -> None:
    n_slices = len(network.demand)
    for b in range(first, end):
        key = draws.derive_key(settings.seed, settings.episodes[b], draws.STREAM)
        for k in range(n_slices - 1, -1, -1):
            share = 2 * draws.uniform(key, settings.calls[b] * n_slices + k, draws.STREAM) - 1
            admit_share(network, seen, b, k, share)
        settings.calls[b] += 1
