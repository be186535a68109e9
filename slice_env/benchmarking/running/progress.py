"""What a job tells of itself while it runs."""

from collections.abc import Callable
from enum import Enum


class Stage(Enum):
    """Whose code is running, and so how long a silence may last before the agent counts as hung."""

    SIMULATOR = "the simulator is being prepared"  # it may have to compile
    BUILDING = "being built"  # up to the end of its first decision, which may import or compile
    DECIDING = "deciding"


Report = Callable[[int, Stage], None]  # the slots played so far, over all of the job's episodes


def ignore(slots: int, stage: Stage) -> None:
    """A `Report` for when nobody listens."""
