"""The native vector env of SliceAdmission-v0."""

from typing import Any

from gymnasium.vector import AutoresetMode

from slice_env.envs.admission.batch import AdmissionBatch
from slice_env.envs.admission.single import DEFAULTS
from slice_env.envs.base.settings import Setting
from slice_env.envs.base.starts import NetworksLike
from slice_env.envs.base.vector import BatchedEnv, complete_settings
from slice_env.envs.time_limits import checked_limit, horizon_under


class SliceAdmissionVectorEnv(BatchedEnv[AdmissionBatch]):
    """Many episodes in one compiled call, step for step equal to a SyncVectorEnv of single envs.

    Args:
        num_envs: How many episodes run side by side.
        scenario: As in `SliceAdmissionEnv`. If it gives several networks, each env draws its own.
        autoreset_mode: A Gymnasium `AutoresetMode`, or its value.
        threads: How many threads share each step. The results do not depend on it.
        max_episode_steps: The length of an episode, as in `gymnasium.make`.
        settings: Any other argument of `SliceAdmissionEnv`.
    """

    action, on_infeasible = Setting(), Setting()

    def __init__(
        self,
        num_envs: int = 1,
        scenario: NetworksLike = "paper",
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int = 1,
        max_episode_steps: int | None = None,
        **settings: Any,
    ) -> None:
        settings = complete_settings(settings, DEFAULTS | {"scenario": scenario, "threads": threads})
        limit = checked_limit(max_episode_steps)
        settings["horizon"] = horizon_under(limit, scenario, settings["horizon"])
        super().__init__(AdmissionBatch(num_envs, settings), settings, autoreset_mode, limit)

    def horizon_for(self, scenario: NetworksLike) -> int | None:
        return horizon_under(self.most_steps, scenario, None)
