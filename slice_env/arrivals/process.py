"""What an arrival process gives."""

from typing import Any, ClassVar

from slice_env.common.arrays import Record
from slice_env.common.fields import Frozen


class Process(Frozen):
    """The `[arrivals]` table of a scenario. `peak`, `mean` and `level` are multiples of the scenario's load."""

    constants: ClassVar[tuple[str, ...]] = ()  # the attributes that `level` reads

    @property
    def peak(self) -> float:
        return 1.0

    def mean(self, horizon: int) -> float:
        return 1.0

    @staticmethod
    def level(constants: Any, episode: Record, slot: int, draw: float) -> float:
        """The level in a slot. The simulator compiles it, and calls it once for each slot, in order.

        `draw` is uniform on (0, 1), and `episode.phase` keeps a number from one slot to the next.
        """
        return 1.0
