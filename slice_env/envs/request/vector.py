"""The native vector env of SliceRequest-v0."""

from typing import Any

from gymnasium.vector import AutoresetMode

from slice_env.common.arrays import Mask
from slice_env.envs.base.settings import Setting
from slice_env.envs.base.starts import NetworksLike
from slice_env.envs.base.vector import BatchedEnv, complete_settings
from slice_env.envs.request.batch import RequestBatch
from slice_env.envs.request.single import DEFAULTS
from slice_env.envs.time_limits import LimitWatch, checked_limit


class SliceRequestVectorEnv(BatchedEnv[RequestBatch]):
    """Many episodes in one compiled call, step for step equal to a SyncVectorEnv of single envs.

    Each episode goes on to its own next offer, so they are in different slots and end at different steps.
    It has the same methods as `SliceAdmissionVectorEnv`.

    Args:
        num_envs: How many episodes run side by side.
        scenario: As in `SliceAdmissionEnv`. If it gives several networks, each env draws its own.
        autoreset_mode: A Gymnasium `AutoresetMode`, or its value.
        max_episode_steps: Truncates after this many offers, if the horizon has not.
        settings: Any other argument of `SliceRequestEnv`.
    """

    action = Setting()

    def __init__(
        self,
        num_envs: int = 1,
        scenario: NetworksLike = "paper",
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        **settings: Any,
    ) -> None:
        settings = complete_settings(settings, DEFAULTS | {"scenario": scenario})
        limit = checked_limit(max_episode_steps)
        super().__init__(RequestBatch(num_envs, settings), settings, autoreset_mode, limit)
        self._watch = LimitWatch(limit, settings["horizon"])

    def _ended(self, rows: Mask) -> None:
        self._watch.ended(self.batch.steps[rows].min(), self.batch.horizons[rows].min())
