"""SliceRequest-v0."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from slice_env.envs.base.settings import Setting, defaults_of
from slice_env.envs.base.single import SingleEnv
from slice_env.envs.base.starts import LoadLike, NetworksLike
from slice_env.envs.call_stack import limits_of_make
from slice_env.envs.request.batch import RequestBatch
from slice_env.envs.time_limits import LimitWatch, checked_limit
from slice_env.rewards import RewardLike

_WHOLE = (int, np.integer)


class SliceRequestEnv(SingleEnv[RequestBatch]):
    """Each step, admit (1) or decline (0) the request at the head of the highest queue that is still open.

    Declining, or admitting a request that does not fit, closes its slice until the next slot. Where a slice's
    requests differ, either answer moves on to its next request that fits. When no queue is open the slot is scored.
    With verdicts, 2 rejects the request for good, and every shown request is offered once in a slot.
    A step's reward is the sum over the slots that it closed.

    Args:
        scenario: As in `SliceAdmissionEnv`.
        load: As in `SliceAdmissionEnv`.
        horizon: The episode's length in slots, not steps, in place of the scenario's.
        observation: "features", "basic", "full" or "requests".
        action: "choices", for the answers 0 and 1, or "verdicts".
        reward: As in `SliceAdmissionEnv`.
        preemption: Must be False, because this env cannot evict.
        span: Which part of a request log episodes come from, "train" or "evaluation".
        render_mode: None, "ansi", "rgb_array" or "human".
    """

    action = Setting()

    def __init__(
        self,
        scenario: NetworksLike = "paper",
        *,
        load: LoadLike = None,
        horizon: int | None = None,
        observation: str = "features",
        action: str = "choices",
        reward: RewardLike = "paper",
        preemption: bool = False,
        span: str = "train",
        render_mode: str | None = None,
        **unknown: Any,
    ) -> None:
        super().__init__(RequestBatch, locals(), DEFAULTS)
        given, registered = limits_of_make(self)
        self._watch = LimitWatch(checked_limit(registered if given is None else given), horizon)
        self._steps, self._running, self._horizon = 0, False, 0

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        first = super().reset(seed=seed, options=options)
        self._steps, self._running, self._horizon = 0, True, self.batch.horizons.item()
        return first

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        if not self._running:
            raise ResetNeeded("No episode is in progress. Call reset first.")
        batch = self.batch
        if type(action) is np.ndarray and not action.shape:  # as `predict` returns it
            action = action.item()
        reward: Any
        if self._steps and batch.has_shortcut and isinstance(action, _WHOLE) and 0 <= action < batch.n_answers:
            reward = batch.shortcut(action)
        else:
            rewards = batch.step(action)
            reward = rewards.item() if rewards.ndim == 1 else rewards[0]
        self._steps += 1
        info = batch.info()
        if info["slot"] >= self._horizon:
            self._running = False
            self._watch.ended(self._steps, self._horizon)
        return batch.observe(), reward, False, not self._running, info


DEFAULTS = defaults_of(SliceRequestEnv)


def request_batch(size: int, **settings: Any) -> RequestBatch:
    """This env's episodes with no Gymnasium face, for code that steps them itself."""
    return RequestBatch(size, DEFAULTS | settings)
