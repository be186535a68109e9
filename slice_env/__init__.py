"""A Gymnasium environment and benchmark for 5G slice admission control.

The names in `__all__` are the public interface. Modules below this package are not.
"""

from typing import TYPE_CHECKING, Any

import gymnasium

from slice_env.common.lazy import load_name
from slice_env.common.version import VERSION

if TYPE_CHECKING:  # for editors and type checkers only
    from slice_env.benchmarking.plan import benchmark as benchmark
    from slice_env.benchmarking.results import Results as Results
    from slice_env.benchmarking.results import load_results as load_results
    from slice_env.benchmarking.suite_results import SuiteResults as SuiteResults
    from slice_env.benchmarking.suite_results import load_suite_results as load_suite_results
    from slice_env.common.errors import InputError as InputError
    from slice_env.envs.admission.single import SliceAdmissionEnv as SliceAdmissionEnv
    from slice_env.envs.admission.vector import SliceAdmissionVectorEnv as SliceAdmissionVectorEnv
    from slice_env.envs.export import export_log as export_log
    from slice_env.envs.request.single import SliceRequestEnv as SliceRequestEnv
    from slice_env.envs.request.vector import SliceRequestVectorEnv as SliceRequestVectorEnv
    from slice_env.rewards import Scores as Scores
    from slice_env.scenario.files import PRESETS as PRESETS
    from slice_env.scenario.files import load_scenario as load_scenario
    from slice_env.scenario.from_log import scenario_from_log as scenario_from_log
    from slice_env.scenario.generate import generate_scenario as generate_scenario
    from slice_env.scenario.model import Scenario as Scenario
    from slice_env.scenario.slices import Slice as Slice
    from slice_env.scenario.writing import save_scenario as save_scenario

_MODULES = {
    "PRESETS": "scenario.files",
    "InputError": "common.errors",
    "Results": "benchmarking.results",
    "Scenario": "scenario.model",
    "Scores": "rewards",
    "Slice": "scenario.slices",
    "SliceAdmissionEnv": "envs.admission.single",
    "SliceAdmissionVectorEnv": "envs.admission.vector",
    "SliceRequestEnv": "envs.request.single",
    "SliceRequestVectorEnv": "envs.request.vector",
    "SuiteResults": "benchmarking.suite_results",
    "benchmark": "benchmarking.plan",
    "export_log": "envs.export",
    "generate_scenario": "scenario.generate",
    "load_results": "benchmarking.results",
    "load_scenario": "scenario.files",
    "load_suite_results": "benchmarking.suite_results",
    "save_scenario": "scenario.writing",
    "scenario_from_log": "scenario.from_log",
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
