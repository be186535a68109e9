"""The native vector env of SliceAdmission-v0."""

from typing import Any

from gymnasium.vector import AutoresetMode

from slice_env.envs.batch import Batch
from slice_env.envs.native import NativeVectorEnv
from slice_env.envs.settings import Setting, check_arguments, defaults_of
from slice_env.envs.time_limits import checked_limit, horizon_under
from slice_env.scenario.files import ScenarioLike


class SliceAdmissionVectorEnv(NativeVectorEnv[Batch]):
    """Many episodes in one compiled call, step for step equal to a SyncVectorEnv of single envs.

    Args:
        num_envs: How many episodes run side by side.
        autoreset_mode: A Gymnasium `AutoresetMode`, or its value.
        threads: How many threads share each step. The results do not depend on it.
        max_episode_steps: The length of an episode, as in `gymnasium.make`.
        settings: Any other argument of `SliceAdmissionEnv`.
    """

    action, on_infeasible = Setting(), Setting()

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "paper",
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int = 1,
        max_episode_steps: int | None = None,
        **settings: Any,
    ) -> None:
        settings.pop("disable_env_checker", None)  # make_vec passes it on, though it is meant for make
        check_arguments(settings, defaults_of(Batch) | defaults_of(SliceAdmissionVectorEnv))
        limit = checked_limit(max_episode_steps)
        settings = defaults_of(Batch) | settings | {"scenario": scenario, "threads": threads}
        settings["horizon"] = horizon_under(limit, scenario, settings["horizon"])
        super().__init__(Batch(num_envs, **settings), settings, autoreset_mode, limit)
