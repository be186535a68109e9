"""The learning curve."""

import io
from collections.abc import Sequence
from pathlib import Path

from agents.runs.learner import Checkpoint, Learner
from slice_env.common.files import write_atomically


def best_of(history: Sequence[Checkpoint]) -> Checkpoint:
    """The checkpoint that is kept: the earliest with the highest reward."""
    return max(history, key=lambda checkpoint: checkpoint.reward)


def write_progress(folder: Path, history: Sequence[Checkpoint]) -> None:
    rows = [Checkpoint._fields, *history]
    write_atomically(folder / "progress.csv", "".join(",".join(map(str, row)) + "\n" for row in rows))


def write_learning_curve(folder: Path, history: Sequence[Checkpoint], learner: Learner) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.5, 3.6), layout="constrained")
    axes = figure.subplots()
    best = best_of(history)
    axes.plot([c.steps for c in history], [c.reward for c in history], ".-", label="the agent")
    axes.axhline(best.psaccf, color="gray", linestyle="--", label=f"default PSACCF ({best.psaccf:.4g})")
    for i, (name, score) in enumerate(learner.landmarks.items()):
        axes.axhline(score, color=f"C{i + 2}", linestyle=":", label=f"{name} ({score:.4g})")
    axes.plot(best.steps, best.reward, "*", markersize=13, label=f"kept ({best.reward:.4g})")
    axes.set(xlabel=learner.unit, ylabel=learner.measure)
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.locator_params(axis="x", integer=True, nbins=6)
    axes.grid(alpha=0.3)
    axes.legend()
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=110)
    write_atomically(folder / "learning_curve.png", picture.getvalue())
