"""Random: the floor that any agent should clear."""

from collections.abc import Sequence

import numpy as np

from slice_env._errors import check_count
from slice_env.agent import BatchedAgent
from slice_env.core import draws
from slice_env.core.jit import kernel
from slice_env.core.shares import counts_from_shares
from slice_env.core.state import Floats, Ints
from slice_env.core.view import Visible
from slice_env.scenario.files import ScenarioLike

_KEYS = 2**63


class Random(BatchedAgent):
    """From the highest slice down, admit a uniformly drawn number of the requests that are queued and fit."""

    def __init__(self, scenario: ScenarioLike = "paper", seed: int = 0) -> None:
        super().__init__(scenario)
        check_count("seed", seed, 0, _KEYS - 1)
        self._seed = seed
        self._episodes = np.zeros(0, np.int64)
        self._calls = 0

    def reset(self, seeds: int | Sequence[int]) -> None:
        """Tie the draws to each episode's seed, so that they do not depend on its place in a batch."""
        self._episodes = np.array([int(seed) % _KEYS for seed in np.atleast_1d(seeds)], np.int64)
        self._calls = 0

    def _decide(self, seen: Visible) -> Ints:
        episodes = self._episodes if len(self._episodes) == seen.size else np.arange(seen.size)
        shares = np.empty((seen.size, self.scenario.n_slices))
        _draw_shares(self._seed, episodes, self._calls, shares)
        self._calls += 1
        return counts_from_shares(self._network, seen.counts("queue_lengths"), seen.available, shares)


@kernel
def _draw_shares(seed: int, episodes: Ints, call: int, shares: Floats) -> None:
    n_slices = shares.shape[1]
    for b in range(len(episodes)):
        key = draws.derive_key(seed, episodes[b], draws.STREAM)
        for k in range(n_slices):
            shares[b, k] = 2 * draws.uniform(key, call * n_slices + k, draws.STREAM) - 1
