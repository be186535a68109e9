"""Learned agents for slice-env: the shipped ones, training, and a Stable-Baselines3 VecEnv.

The names in __init__.pyi are the public interface. Only `SliceVecEnv`, and `train` with an algorithm of
Stable-Baselines3, need the `rl` extra.
"""

from typing import Any

import lazy_loader

from agents.dependencies import require_rl

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name == "SliceVecEnv":
        require_rl()
    return _load(name)
