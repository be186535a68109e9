"""What a frame shows."""

from typing import NamedTuple

from slice_env.common.arrays import Floats, Ints


class Snapshot(NamedTuple):
    """The slot that is open for a decision."""

    slot: int
    queues: Ints  # (K,)
    held: Floats  # (K, N) shares of the capacity, with elastic requests at their minimum rate
    csar: Floats  # (K,)
    scores: str  # of the slot just decided
