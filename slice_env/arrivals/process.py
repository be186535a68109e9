"""What an arrival process gives."""

from typing import Any, ClassVar

import numpy as np

from slice_env.common.arrays import Floats, Ints, Record
from slice_env.common.fields import Frozen


class Process(Frozen):
    """The `[arrivals]` table of a scenario. `peak`, `mean` and `level` are multiples of the scenario's load."""

    constants: ClassVar[tuple[str, ...]] = ()  # the numbers that `level` reads, beside a list of `levels`

    @property
    def peak(self) -> float:
        return 1.0

    def mean(self, horizon: int) -> float:
        return 1.0

    @staticmethod
    def level(constants: Any, levels: Floats, state: Record, slot: int, draw: float) -> float:
        """The level in a slot. The simulator compiles it, and calls it once for each slot, in order.

        `draw` is uniform on (0, 1), and `state.memory` keeps a number from one slot to the next.
        """
        return 1.0

    def likely_memory(self, arrivals: Ints, rate: float, generator: np.random.Generator) -> float:
        """A draw of `memory`, given only the latest slots' arrivals, of which `rate` are expected at level 1."""
        return 0.0
