"""Learned agents for slice-env: the shipped ones, training, and a Stable-Baselines3 VecEnv.

The names in `__all__` are the public interface. Only `SliceVecEnv`, and `train` with an algorithm of
Stable-Baselines3, need the `rl` extra.
"""

from typing import TYPE_CHECKING, Any

from agents.extra import require_rl
from slice_env.common.lazy import load_name

if TYPE_CHECKING:  # for editors and type checkers only
    from agents.generalist.agent import Generalist as Generalist
    from agents.learned import LearnedAgent as LearnedAgent
    from agents.loading import load_agent as load_agent
    from agents.training import train as train
    from agents.vec_env import SliceVecEnv as SliceVecEnv

_MODULES = {
    "Generalist": "generalist.agent",
    "LearnedAgent": "learned",
    "SliceVecEnv": "vec_env",
    "load_agent": "loading",
    "train": "training",
}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name == "SliceVecEnv":
        require_rl()
    return load_name(__name__, name, _MODULES)


def __dir__() -> list[str]:
    return __all__
