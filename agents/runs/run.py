"""Training with validation, checkpoints, resumption and a learning curve."""

import contextlib
import json
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from agents.runs.learner import Checkpoint, Learner
from agents.stored import Arrays, under
from slice_env.benchmarking.running import store
from slice_env.common.errors import InputError
from slice_env.common.files import FileInUseError, read_arrays, write_arrays, write_atomically

_CHECKPOINT_VERSION = 1


class Listener(NamedTuple):
    """Who is told of each checkpoint, and in words of anything else."""

    tell: Callable[[str], None] = lambda line: None
    checkpointed: Callable[[Checkpoint], None] = lambda checkpoint: None


def run_training(folder: Path, learner: Learner, command: str, tensorboard: bool, listener: Listener) -> Checkpoint:
    """Train or resume in `folder`, and return the checkpoint that was kept."""
    if tensorboard and not learner.has_tensorboard:
        raise InputError("This algorithm does not log to TensorBoard. Leave that out, and read progress.csv.")
    with (
        store.claim(folder, "train", learner.identity),
        learner.working(folder / "tensorboard" if tensorboard else None),
    ):
        run = _TrainingRun(folder, learner, command)
        try:
            if (folder / "checkpoint.npz").exists():
                run.restore()
                listener.tell(f"Resuming from {learner.done:,} {learner.unit}.")
            else:
                learner.start(listener.tell)
                listener.checkpointed(run.checkpoint())
            while learner.done < learner.total:
                learner.learn(len(run.history))
                listener.checkpointed(run.checkpoint())
            run.save_kept()  # if it is still to do, since a run cannot end without its agent
        finally:
            if run.history:
                with _only_warning_of(OSError):
                    _write_learning_curve(folder, run.history, learner)
    kept = learner.kept(run.history)
    if kept.reward < kept.psaccf:
        warnings.warn(
            f"Training ended below PSACCF: the weights kept score {kept.reward:.4g} on validation, and default "
            f"PSACCF {kept.psaccf:.4g}. Train for more {learner.unit}, or with another seed or algorithm.",
            stacklevel=3,
        )
    return kept


class _TrainingRun:
    def __init__(self, folder: Path, learner: Learner, command: str) -> None:
        self._folder, self._learner, self._command = folder, learner, command
        self._started = time.monotonic()
        self.history: list[Checkpoint] = []
        self._kept: Arrays = {}
        self._kept_is_saved = False

    def checkpoint(self) -> Checkpoint:
        learner = self._learner
        weights = learner.weights()
        score = learner.validate(weights)
        seconds = round(time.monotonic() - self._started, 1)
        checkpoint = Checkpoint(int(learner.done), seconds, float(score), float(learner.psaccf))
        self.history.append(checkpoint)
        if learner.kept(self.history) is checkpoint:
            self._kept, self._kept_is_saved = weights, False
        saved = {"format_version": np.array(_CHECKPOINT_VERSION), "history": np.array(json.dumps(self.history))}
        kept = {f"best/{name}": array for name, array in self._kept.items()}  # the stored format's name for them
        with _only_warning_of(FileInUseError):
            write_arrays(self._folder / "checkpoint.npz", {**learner.state(), **kept, **saved})
        self._write_outputs()
        learner.log(checkpoint)
        return checkpoint

    def restore(self) -> None:
        path = self._folder / "checkpoint.npz"
        arrays = read_arrays(path)
        try:
            if arrays["format_version"] > _CHECKPOINT_VERSION:
                raise InputError(f"{path} was written by a newer release. Upgrade slice-env.")
            history = [Checkpoint(*row) for row in json.loads(str(arrays["history"]))]
            self._learner.restore(arrays, history[-1].steps)
        except InputError:
            raise
        except (LookupError, RuntimeError, TypeError, ValueError):
            raise InputError(f"{path} is damaged. Delete it to train from the start.") from None
        self.history, self._kept = history, under("best", arrays)
        self._learner.done = history[-1].steps
        self._started -= history[-1].seconds
        self._write_outputs()  # a kill may have come between the checkpoint and these

    def save_kept(self) -> None:
        if not self._kept_is_saved:
            kept = self._learner.kept(self.history)
            validation = {"steps": kept.steps, "reward": kept.reward, "psaccf": kept.psaccf}
            self._learner.save(self._folder, self._kept, {"command": self._command, "validation": validation})
            self._kept_is_saved = True

    def _write_outputs(self) -> None:
        with _only_warning_of(FileInUseError):
            self.save_kept()
        rows = [Checkpoint._fields, *self.history]
        with _only_warning_of(OSError):
            write_atomically(self._folder / "progress.csv", "".join(",".join(map(str, row)) + "\n" for row in rows))


@contextlib.contextmanager
def _only_warning_of(kind: type[OSError]) -> Iterator[None]:
    """Each checkpoint writes the files anew, so one that cannot be written now need not cost the run."""
    try:
        yield
    except kind as error:
        warnings.warn(
            f"{error.filename} was not updated: {error.strerror}. Training is not stopped for it.", stacklevel=1
        )


def _write_learning_curve(folder: Path, history: Sequence[Checkpoint], learner: Learner) -> None:
    from slice_env.common.figures import Figure, image_of  # loads Matplotlib

    figure = Figure(6.5, 3.6)
    axes = figure.subplots()
    kept = learner.kept(history)
    axes.plot([c.steps for c in history], [c.reward for c in history], ".-", label="the agent")
    axes.axhline(kept.psaccf, color="gray", linestyle="--", label=f"default PSACCF ({kept.psaccf:.4g})")
    for i, (name, score) in enumerate(learner.landmarks.items()):
        axes.axhline(score, color=f"C{i + 2}", linestyle=":", label=f"{name} ({score:.4g})")
    axes.plot(kept.steps, kept.reward, "*", markersize=13, label=f"kept ({kept.reward:.4g})")
    axes.set(xlabel=learner.unit, ylabel=learner.measure)
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.locator_params(axis="x", integer=True, nbins=6)
    axes.grid(alpha=0.3)
    axes.legend()
    write_atomically(folder / "learning_curve.png", image_of(figure, "png"))
