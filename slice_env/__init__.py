"""A Gymnasium environment and benchmark for 5G slice admission control.

The names in `__all__` are the public interface. Modules below this package are not.
"""

import importlib
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import gymnasium

from slice_env._errors import InputError
from slice_env.envs.rewards import Scores
from slice_env.envs.single import SliceAdmissionEnv
from slice_env.envs.vector import SliceAdmissionVectorEnv
from slice_env.logs.export import export_log
from slice_env.scenario.files import PRESETS, load_scenario
from slice_env.scenario.model import Scenario, Slice

if TYPE_CHECKING:
    from slice_env.evaluation.benchmark import benchmark
    from slice_env.evaluation.results import Results, load_results

__all__ = [
    "PRESETS",
    "InputError",
    "Results",
    "Scenario",
    "Scores",
    "Slice",
    "SliceAdmissionEnv",
    "SliceAdmissionVectorEnv",
    "benchmark",
    "export_log",
    "load_results",
    "load_scenario",
]
__version__ = version("slice-env")

_NEED_PANDAS = {"benchmark": "benchmark", "Results": "results", "load_results": "results"}


def __getattr__(name: str) -> Any:
    if name not in _NEED_PANDAS:
        raise AttributeError(f"module 'slice_env' has no attribute {name!r}")
    return getattr(importlib.import_module(f"slice_env.evaluation.{_NEED_PANDAS[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


gymnasium.register(
    "SliceAdmission-v0",
    entry_point="slice_env:SliceAdmissionEnv",
    vector_entry_point="slice_env:SliceAdmissionVectorEnv",
    disable_env_checker=True,  # it would warn of the vector reward
)
