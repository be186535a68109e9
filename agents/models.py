"""Stable-Baselines3 models: building them, and moving their state to and from plain arrays."""

from typing import Any

import torch
from numpy.typing import NDArray
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.vec_env import VecEnv

from agents.learned import Arrays
from agents.settings import Settings


def build_model(env: VecEnv, settings: Settings) -> OnPolicyAlgorithm:
    policy_settings: dict[str, Any] = {"net_arch": [settings.width] * 2}
    if settings.action == "shares":
        policy_settings["log_std_init"] = -2.0 if settings.warm_start else -0.5
    shared: dict[str, Any] = {
        "policy": "MlpPolicy" if settings.observation == "features" else "MultiInputPolicy",
        "env": env,
        "learning_rate": settings.learning_rate,
        "gamma": settings.gamma,
        "gae_lambda": 0.9,
        "policy_kwargs": policy_settings,
        "seed": settings.seed,
        "device": "cpu",
    }
    model: OnPolicyAlgorithm
    if settings.algorithm == "a2c":
        model = A2C(n_steps=8, normalize_advantage=True, **shared)
    else:
        algorithm = MaskablePPO if settings.masked else PPO
        model = algorithm(n_steps=64, batch_size=8 * env.num_envs, n_epochs=5, **shared)
    # SB3's own measure of progress restarts with each call of learn, so the decay follows the total instead.
    rate = shared["learning_rate"]
    model.lr_schedule = lambda _: rate * max(1 - model.num_timesteps / max(settings.steps, 1), 0.02)
    return model


def actor_modules(model: OnPolicyAlgorithm) -> torch.nn.ModuleList:
    return torch.nn.ModuleList([*model.policy.mlp_extractor.policy_net, model.policy.action_net])


def actor_arrays(model: OnPolicyAlgorithm) -> dict[str, NDArray[Any]]:
    """The layers that choose actions, as `LearnedAgent` reads them."""
    layers = [module for module in actor_modules(model) if isinstance(module, torch.nn.Linear)]
    return {
        f"{name}_{i}": tensor.detach().numpy().copy()
        for i, layer in enumerate(layers)
        for name, tensor in layer.named_parameters()
    }


def state_arrays(model: OnPolicyAlgorithm) -> dict[str, NDArray[Any]]:
    """All weights and the optimizer's moments. SB3's own files would need unpickling."""
    arrays = {f"policy/{name}": tensor.numpy() for name, tensor in model.policy.state_dict().items()}
    for index, moments in model.policy.optimizer.state_dict()["state"].items():
        arrays |= {f"optimizer/{index}/{name}": tensor.numpy() for name, tensor in moments.items()}
    return arrays


def restore_state(model: OnPolicyAlgorithm, arrays: Arrays) -> None:
    model.policy.load_state_dict({name: torch.tensor(array) for name, array in under("policy", arrays).items()})
    moments: dict[int, dict[str, torch.Tensor]] = {}
    for key, array in under("optimizer", arrays).items():
        index, name = key.split("/")
        moments.setdefault(int(index), {})[name] = torch.tensor(array)
    optimizer = model.policy.optimizer
    optimizer.load_state_dict(optimizer.state_dict() | {"state": moments})


def under(prefix: str, arrays: Arrays) -> dict[str, NDArray[Any]]:
    return {key.split("/", 1)[1]: array for key, array in arrays.items() if key.startswith(f"{prefix}/")}
