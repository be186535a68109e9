"""A Gymnasium environment and benchmark for 5G slice admission control.

The names in `__all__` are the public interface. Modules below this package are not.
"""

from typing import Any

import gymnasium

from slice_env.common.lazy import load_name
from slice_env.common.version import VERSION

_MODULES = {
    "PRESETS": "scenario.files",
    "InputError": "common.errors",
    "Results": "comparison.results",
    "Scenario": "scenario.model",
    "Scores": "rewards",
    "Slice": "scenario.slices",
    "SliceAdmissionEnv": "envs.single",
    "SliceAdmissionVectorEnv": "envs.vector",
    "SliceRequestEnv": "envs.request.single",
    "SliceRequestVectorEnv": "envs.request.vector",
    "SuiteResults": "suites.results",
    "benchmark": "comparison.benchmark",
    "export_log": "envs.export",
    "generate_scenario": "scenario.generate",
    "load_results": "comparison.results",
    "load_scenario": "scenario.files",
    "load_suite_results": "suites.results",
    "save_scenario": "scenario.writing",
    "scenario_from_log": "derivation.from_log",
}
__all__ = list(_MODULES)
__version__ = VERSION


def __getattr__(name: str) -> Any:
    return load_name(__name__, name, _MODULES)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


gymnasium.register(
    "SliceAdmission-v0",
    entry_point="slice_env:SliceAdmissionEnv",
    vector_entry_point="slice_env:SliceAdmissionVectorEnv",
    disable_env_checker=True,  # it would warn of the vector reward
)
gymnasium.register(
    "SliceRequest-v0",
    entry_point="slice_env:SliceRequestEnv",
    vector_entry_point="slice_env:SliceRequestVectorEnv",
    disable_env_checker=True,
)
