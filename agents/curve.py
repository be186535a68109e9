"""The learning curve."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from agents.settings import Settings
from slice_env.common.files import write_atomically


class Checkpoint(NamedTuple):
    """The agent's and default PSACCF's mean reward a slot, on the same validation seeds."""

    steps: int
    seconds: float
    reward: float
    psaccf: float


def best_of(history: Sequence[Checkpoint]) -> Checkpoint:
    """The checkpoint that is kept: the earliest with the highest reward."""
    return max(history, key=lambda checkpoint: checkpoint.reward)


def write_learning_curve(folder: Path, history: Sequence[Checkpoint], settings: Settings) -> None:
    from matplotlib.figure import Figure

    rows = [Checkpoint._fields, *history]
    write_atomically(folder / "progress.csv", "".join(",".join(map(str, row)) + "\n" for row in rows))
    figure = Figure(figsize=(6.5, 3.6), layout="constrained")
    axes = figure.subplots()
    best = best_of(history)
    axes.plot([c.steps / 1e6 for c in history], [c.reward for c in history], ".-", label=settings.algorithm)
    axes.axhline(best.psaccf, color="gray", linestyle="--", label=f"default PSACCF ({best.psaccf:.3f})")
    axes.plot(best.steps / 1e6, best.reward, "*", markersize=13, label=f"kept ({best.reward:.3f})")
    axes.set(xlabel="million steps", ylabel=f"{settings.reward} reward on validation seeds")
    axes.grid(alpha=0.3)
    axes.legend()
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=110)
    write_atomically(folder / "learning_curve.png", picture.getvalue())
