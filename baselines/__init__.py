"""Reference heuristics for slice-env, the optima, and the paper's experiments.

The names in `__all__` are the public interface. Modules below this package are not.
"""

from typing import Any

from baselines.names import HEURISTICS
from slice_env.common.lazy import load_name

_MODULES = {heuristic.class_name: heuristic.module for heuristic in HEURISTICS.values()} | {
    "benchmark_suite": "suites.running",
    "exact_optimum": "exact.solver",
    "fluid_frontier": "optimum",
    "fluid_optimum": "optimum",
    "load_suite": "suites.catalogue",
    "profit_bound": "bound",
    "reproduce": "paper.reproduction",
    "tune": "tuning",
}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    return load_name(__name__, name, _MODULES)


def __dir__() -> list[str]:
    return __all__
