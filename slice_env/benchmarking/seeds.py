"""Seeding agents, from separate ranges so that nothing is evaluated on episodes that it was fitted to."""

import contextlib
import inspect
import random
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from slice_env.common import limits
from slice_env.common.errors import check_count

_BLOCK = 2**40  # evaluation has the first block
FIRST_TUNING_SEED = _BLOCK
FIRST_VALIDATION_SEED = 2 * _BLOCK
FIRST_TRAINING_SEED = 3 * _BLOCK


def seed_range(count: int, first: int = 0, block: int = 0) -> range:
    check_count("seeds", count, 1, limits.SEEDS)
    check_count("first_seed", first, 0, _BLOCK - count)
    return range(block + first, block + first + count)


def reset_agent(agent: Any, seed: int | list[int]) -> None:
    """Call an agent's `reset`, if it has one, with the seed if it takes it."""
    if hasattr(agent, "reset"):
        agent.reset(*[seed][: len(inspect.signature(agent.reset).parameters)])


@contextlib.contextmanager
def seeded_globals(seed: int) -> Iterator[None]:
    """Seed the global generators, which plain agents tend to draw from, and restore them afterwards."""
    with contextlib.ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        random.seed(seed)
        np.random.seed(seed % 2**32)  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            stack.enter_context(torch.random.fork_rng(range(torch.cuda.device_count())))
            torch.manual_seed(seed)
        yield
