"""Separate ranges of seeds, so that nothing is evaluated on episodes that it was fitted to."""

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
