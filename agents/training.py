"""Training with validation, checkpoints and resumption."""

import contextlib
import dataclasses
import json
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3.common import logger

from agents import models
from agents.curve import Checkpoint, best_of, write_learning_curve
from agents.imitation import imitate
from agents.learned import Arrays, LearnedAgent, save_agent
from agents.settings import MOST_SEEDS, Case, Settings
from agents.training_env import TrainingEnv, make_batches
from baselines.psaccf import PSACCF
from slice_env.common.errors import InputError
from slice_env.common.files import read_arrays, write_arrays
from slice_env.evaluation import store
from slice_env.evaluation.seeds import FIRST_TRAINING_SEED, FIRST_VALIDATION_SEED, seed_range
from slice_env.evaluation.sweep import Sweep, finished_episodes, plan_jobs

_CHECKPOINT_VERSION = 1
_CHECKPOINTS, _MOST_STEPS_BETWEEN = 20, 1_000_000
_CRITIC_ONLY_SHARE = 0.1


class Listener(NamedTuple):
    """Who is told of each round of imitation, of a resumption, and of each checkpoint."""

    imitated: Callable[[int], None] = lambda rounds: None
    resumed: Callable[[int], None] = lambda steps: None
    checkpointed: Callable[[Checkpoint], None] = lambda checkpoint: None


def run_training(
    folder: Path, cases: Sequence[Case], settings: Settings, command: str, tensorboard: bool, listener: Listener
) -> Checkpoint:
    """Train or resume in `folder`, and return the checkpoint that was kept."""
    make_batches(cases, settings)  # so that a mistake shows before the folder is claimed
    identity = dataclasses.asdict(settings) | {
        "cases": [store.scenario_settings(case.scenario) | {"loads": [case.low, case.high]} for case in cases]
    }
    with store.claim(folder, "train", identity), _one_torch_thread():
        run = _Run(folder, cases, settings, command, tensorboard)
        try:
            run.resume_or_start(listener)
            while run.model.num_timesteps < settings.steps:
                run.learn_a_stretch()
                listener.checkpointed(run.checkpoint())
        finally:
            run.model.logger.close()
            if run.history:
                write_learning_curve(folder, run.history, settings)
    return best_of(run.history)


@contextlib.contextmanager
def _one_torch_thread() -> Iterator[None]:
    """Networks this small gain nothing from more, and results then do not depend on the number of cores."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


class _Run:
    def __init__(
        self, folder: Path, cases: Sequence[Case], settings: Settings, command: str, tensorboard: bool
    ) -> None:
        self._folder, self._cases, self._settings = folder, cases, settings
        self._started = time.monotonic()
        psaccf = self._validate(PSACCF)
        self._psaccf = float(np.mean(psaccf))
        self._env = TrainingEnv(cases, settings, psaccf)
        self.model = models.build_model(self._env, settings)
        writers = [logger.TensorBoardOutputFormat(str(folder / "tensorboard"))] if tensorboard else []
        self.model.set_logger(logger.Logger(None, [*writers]))
        self.history: list[Checkpoint] = []
        self._best: Arrays = {}
        scenario = cases[0].scenario
        self._description = {
            "observation": settings.observation,
            "action": settings.action,
            "masked": settings.masked,
            "n_slices": scenario.n_slices,
            "n_resources": scenario.n_resources,
            "max_admissions": scenario.max_admissions.tolist(),
            "settings": dataclasses.asdict(settings),
            "trained_on": [{"scenario": c.scenario.name, "loads": [c.low, c.high]} for c in cases],
            "command": command,
        }

    def resume_or_start(self, listener: Listener) -> None:
        if (self._folder / "checkpoint.npz").exists():
            self._restore()
            listener.resumed(self.model.num_timesteps)
        else:
            if self._settings.warm_start:
                for rounds in imitate(self.model, self._cases, self._settings, self._first_seed()):
                    listener.imitated(rounds)
            listener.checkpointed(self.checkpoint())
        # A resumed run meets new episodes, and explores with new noise, rather than repeating its first.
        self.model.set_random_seed(self._settings.seed + MOST_SEEDS * (len(self.history) % MOST_SEEDS))
        self._env.seed(self._first_seed())

    def learn_a_stretch(self) -> None:
        steps, done = self._settings.steps, self.model.num_timesteps
        # After a warm start the critic knows nothing yet, and its advice would undo the actor.
        critic_only = bool(self._settings.warm_start) and done < _CRITIC_ONLY_SHARE * steps
        models.actor_modules(self.model).requires_grad_(not critic_only)
        stretch = min(-(-steps // _CHECKPOINTS), _MOST_STEPS_BETWEEN, steps - done)
        self.model.learn(stretch, reset_num_timesteps=False, log_interval=None)  # type: ignore[arg-type]

    def checkpoint(self) -> Checkpoint:
        arrays = models.actor_arrays(self.model)
        score = float(np.mean(self._validate(lambda scenario: LearnedAgent(scenario, arrays, self._description))))
        improved = all(score > earlier.reward for earlier in self.history)
        seconds = round(time.monotonic() - self._started, 1)
        checkpoint = Checkpoint(self.model.num_timesteps, seconds, score, self._psaccf)
        self.history.append(checkpoint)
        if improved:
            self._best = arrays
        saved = {"format_version": np.array(_CHECKPOINT_VERSION), "history": np.array(json.dumps(self.history))}
        best = {f"best/{name}": array for name, array in self._best.items()}
        write_arrays(self._folder / "checkpoint.npz", models.state_arrays(self.model) | best | saved)
        if improved:
            self._save_best()
        self.model.logger.record("validation/reward", score)
        self.model.logger.record("validation/psaccf", self._psaccf)
        self.model.logger.dump(self.model.num_timesteps)
        return checkpoint

    def _restore(self) -> None:
        path = self._folder / "checkpoint.npz"
        arrays = read_arrays(path)
        try:
            if arrays["format_version"] > _CHECKPOINT_VERSION:
                raise InputError(f"{path} was written by a newer release. Upgrade slice-env.")
            models.restore_state(self.model, arrays)
            self.history = [Checkpoint(*row) for row in json.loads(str(arrays["history"]))]
        except (KeyError, RuntimeError, TypeError, json.JSONDecodeError):
            raise InputError(f"{path} is damaged. Delete it to train from the start.") from None
        self._best = models.under("best", arrays)
        self.model.num_timesteps = self.history[-1].steps
        self._started -= self.history[-1].seconds
        self._save_best()  # a kill may have come between the checkpoint and the agent's files

    def _save_best(self) -> None:
        best = best_of(self.history)
        validation = {"steps": best.steps, "reward": best.reward, "psaccf": best.psaccf}
        save_agent(self._folder, self._best, self._description | {"validation": validation})

    def _validate(self, entrant: Any) -> list[float]:
        """The mean reward a slot in each case."""
        seeds = seed_range(self._settings.validation_seeds, block=FIRST_VALIDATION_SEED)
        scores = []
        for case in self._cases:
            jobs = []
            for scenario in case.validation_scenarios():
                jobs += plan_jobs({"validation": entrant}, scenario, self._settings.reward, seeds, "train")
            totals = [finished_episodes(played).reward[:, -1] for played in Sweep().run(jobs).values()]
            scores.append(float(np.mean(totals)) / case.scenario.horizon)
        return scores

    def _first_seed(self) -> int:
        """Env i gets this plus i, so each training seed, and each stage of it, has a wide range of its own."""
        return FIRST_TRAINING_SEED + (self._settings.seed << 48) + (len(self.history) << 24)
