"""The error of forks where elastic requests have been sped up: their futures beside the true ones, admitting all."""

import warnings

import numpy as np

import slice_env

EPISODES, BEFORE, AHEAD = 4000, 100, 20


def downloads(name: str, capacity: float, **keys: object) -> slice_env.Scenario:
    slice_ = {"name": "download", "demand": [1], "rate": 3, "lifetime": 25, "patience": 4, "elastic": True, **keys}
    return slice_env.Scenario(name=name, capacity=[capacity], slices=[slice_])


def future(envs: slice_env.SliceAdmissionVectorEnv, slots: int) -> np.ndarray:
    """(slots, 2): the mean profit, and the mean number in service."""
    infos = (envs.step(np.full(envs.action_space.shape, 999))[-1] for _ in range(slots))
    return np.array([(info["profit"].mean(), info["ongoing"].sum(axis=1).mean()) for info in infos])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for scenario in (
        downloads("load 0.77", 100),
        downloads("load 0.96", 80),
        downloads("load 0.77, sizes differ", 100, size={"distribution": "lognormal", "sigma": 0.8}),
        downloads("load 0.5, few at once", 5, rate=0.1),
        *map(slice_env.load_scenario, ("light", "paper")),
    ):
        envs = slice_env.SliceAdmissionVectorEnv(EPISODES, scenario)
        envs.reset(seed=0)
        future(envs, BEFORE)
        errors = future(envs.fork(0), AHEAD) / future(envs, AHEAD) - 1
        worst = np.abs(errors).max(axis=0)
        print(
            f"{scenario.name}: next profit {errors[0, 0]:+.1%}; at most {worst[0]:.1%}, and in service {worst[1]:.1%}"
        )
