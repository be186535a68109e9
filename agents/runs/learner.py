"""What an algorithm must offer for a run to drive it."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from agents.stored import Arrays
from slice_env.rewards import RewardLike, reward_name


class Checkpoint(NamedTuple):
    """The agent's and default PSACCF's scores, on the same validation episodes."""

    steps: int
    seconds: float
    reward: float
    psaccf: float


class Learner(ABC):
    """Built from a `Task`, before the folder is claimed: so it checks its input there, and does no long work.

    A run enters `working`, calls `start` or `restore`, and then alternates `learn` with a checkpoint.
    """

    unit: ClassVar[str] = "steps"  # what `done` and `total` count
    has_tensorboard: ClassVar[bool] = False

    identity: dict[str, Any]  # as JSON would read it back; a folder is resumed only if this is the same
    reward: RewardLike
    total: int
    done = 0
    psaccf: float  # default PSACCF's validation score, known once `start` or `restore` has run

    @property
    def measure(self) -> str:
        """What `validate` gives, for the curve's axis."""
        return f"{reward_name(self.reward)} reward on validation seeds"

    @property
    def landmarks(self) -> Mapping[str, float]:
        """Other scores to draw on the curve, by name."""
        return {}

    def kept(self, history: Sequence[Checkpoint]) -> Checkpoint:
        """The checkpoint whose weights are the run's agent: the earliest with the highest reward."""
        return max(history, key=lambda checkpoint: checkpoint.reward)

    def working(self, tensorboard: Path | None) -> contextlib.AbstractContextManager[None]:
        """Holds whatever must be released when the run ends."""
        return contextlib.nullcontext()

    @abstractmethod
    def start(self, tell: Callable[[str], None]) -> None:
        """Make the policy that the first checkpoint scores. `tell` prints a line of progress."""

    @abstractmethod
    def restore(self, state: Arrays, done: int) -> None:
        """Go on from what `state` gave. KeyError, ValueError, TypeError or RuntimeError mean that it is damaged."""

    @abstractmethod
    def learn(self, stage: int) -> None:
        """Learn until the next checkpoint is due, and raise `done`. `stage` counts the checkpoints so far."""

    @abstractmethod
    def weights(self) -> Arrays:
        """A copy of the policy as it is now."""

    @abstractmethod
    def validate(self, weights: Arrays) -> float:
        """Their score: the higher the better, and on the same episodes each time."""

    @abstractmethod
    def state(self) -> Arrays:
        """All that `restore` needs. The names `format_version`, `history` and `best/...` are the run's."""

    @abstractmethod
    def save(self, folder: Path, weights: Arrays, record: Mapping[str, Any]) -> None:
        """Write agent.npz and agent.json, with the `record` of the command and the validation."""

    def log(self, checkpoint: Checkpoint) -> None:  # noqa: B027
        """Pass a checkpoint on to TensorBoard."""
