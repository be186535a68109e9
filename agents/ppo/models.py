"""Building the Stable-Baselines3 model, and reaching its actor."""

from typing import Any

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.vec_env import VecEnv

from agents.sb3 import decay_learning_rate, layer_arrays
from agents.settings import OnPolicySettings
from agents.stored import Arrays


def build_model(env: VecEnv, settings: OnPolicySettings, shaped: bool = False) -> OnPolicyAlgorithm:
    policy_settings: dict[str, Any] = {"net_arch": [settings.width] * 2}
    if settings.action == "shares":
        policy_settings["log_std_init"] = -2.0 if settings.warm_start else -0.5
    shared: dict[str, Any] = {
        "policy": "MlpPolicy" if settings.observation == "features" else "MultiInputPolicy",
        "env": env,
        "learning_rate": settings.learning_rate,
        "gamma": settings.gamma,
        "gae_lambda": 0.6 if shaped else 0.9,  # a shaped reward credits an action at once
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
    decay_learning_rate(model, shared["learning_rate"], settings.steps)
    return model


def actor_modules(model: OnPolicyAlgorithm) -> torch.nn.ModuleList:
    return torch.nn.ModuleList([*model.policy.mlp_extractor.policy_net, model.policy.action_net])


def freeze_actor(model: OnPolicyAlgorithm, frozen: bool) -> None:
    """Stop, or resume, the training of all that decides how the policy acts and explores."""
    actor_modules(model).requires_grad_(not frozen)
    if hasattr(model.policy, "log_std"):
        model.policy.log_std.requires_grad_(not frozen)


def actor_arrays(model: OnPolicyAlgorithm) -> Arrays:
    """The layers that choose actions, as `LearnedAgent` reads them."""
    return layer_arrays(actor_modules(model))
