"""Training with validation, checkpoints and resumption."""

import json
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from agents.runs.curve import best_of, write_learning_curve, write_progress
from agents.runs.learner import Checkpoint, Learner
from agents.stored import Arrays, under
from slice_env.benchmarking.running import store
from slice_env.common.errors import InputError
from slice_env.common.files import read_arrays, write_arrays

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
        run = _Run(folder, learner, command)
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
        finally:
            if run.history:
                write_learning_curve(folder, run.history, learner)
    best = best_of(run.history)
    if best.reward < best.psaccf:
        warnings.warn(
            f"Training ended below PSACCF: the best checkpoint scores {best.reward:.4g} on validation, and default "
            f"PSACCF {best.psaccf:.4g}. Train for more {learner.unit}, or with another seed or algorithm.",
            stacklevel=3,
        )
    return best


class _Run:
    def __init__(self, folder: Path, learner: Learner, command: str) -> None:
        self._folder, self._learner, self._command = folder, learner, command
        self._started = time.monotonic()
        self.history: list[Checkpoint] = []
        self._best: Arrays = {}

    def checkpoint(self) -> Checkpoint:
        learner = self._learner
        weights = learner.weights()
        score = learner.validate(weights)
        improved = all(score > earlier.reward for earlier in self.history)
        seconds = round(time.monotonic() - self._started, 1)
        checkpoint = Checkpoint(int(learner.done), seconds, float(score), float(learner.psaccf))
        self.history.append(checkpoint)
        if improved:
            self._best = weights
        saved = {"format_version": np.array(_CHECKPOINT_VERSION), "history": np.array(json.dumps(self.history))}
        best = {f"best/{name}": array for name, array in self._best.items()}
        write_arrays(self._folder / "checkpoint.npz", {**learner.state(), **best, **saved})
        if improved:
            self._save_best()
        write_progress(self._folder, self.history)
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
        self.history, self._best = history, under("best", arrays)
        self._learner.done = history[-1].steps
        self._started -= history[-1].seconds
        # A kill may have come between the checkpoint and these files.
        self._save_best()
        write_progress(self._folder, history)

    def _save_best(self) -> None:
        best = best_of(self.history)
        validation = {"steps": best.steps, "reward": best.reward, "psaccf": best.psaccf}
        self._learner.save(self._folder, self._best, {"command": self._command, "validation": validation})
