"""Reference heuristics for slice-env, the optima, and the paper's experiments.

The names in `__all__` are the public interface. Modules below this package are not.
"""

from typing import TYPE_CHECKING, Any

from baselines.names import HEURISTICS
from slice_env.common.lazy import load_name

if TYPE_CHECKING:  # for editors and type checkers only
    from baselines.ahpf import AHPF as AHPF
    from baselines.bound import profit_bound as profit_bound
    from baselines.exact.solver import exact_optimum as exact_optimum
    from baselines.fluid import Fluid as Fluid
    from baselines.greedy import Greedy as Greedy
    from baselines.mhpf import MHPF as MHPF
    from baselines.optimal import Optimal as Optimal
    from baselines.optimum import fluid_frontier as fluid_frontier
    from baselines.optimum import fluid_optimum as fluid_optimum
    from baselines.paper.reproduction import reproduce as reproduce
    from baselines.psaccf import PSACCF as PSACCF
    from baselines.reserve import Reserve as Reserve
    from baselines.suites.benchmark import benchmark_suite as benchmark_suite
    from baselines.suites.catalogue import load_suite as load_suite
    from baselines.tuning import TunedPSACCF as TunedPSACCF
    from baselines.tuning import tune as tune
    from baselines.uniform import Random as Random

_MODULES = {heuristic.class_name: heuristic.module for heuristic in HEURISTICS.values()} | {
    "benchmark_suite": "suites.benchmark",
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
