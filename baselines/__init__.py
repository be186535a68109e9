"""Reference heuristics for slice-env, the fluid optimum, and the paper's experiments.

The names in `__all__` are the public interface. Modules below this package are not.
"""

from typing import TYPE_CHECKING

from baselines.ahpf import AHPF
from baselines.fluid import Fluid
from baselines.greedy import Greedy
from baselines.mhpf import MHPF
from baselines.optimum import fluid_frontier, fluid_optimum, profit_bound
from baselines.psaccf import PSACCF
from baselines.tuning import TunedPSACCF, tune
from baselines.uniform import Random
from slice_env.evaluation.seeds import seed_range
from slice_env.evaluation.sweep import Sweep

if TYPE_CHECKING:
    from baselines.paper.reproduction import Reproduction

__all__ = [
    "AHPF",
    "MHPF",
    "PSACCF",
    "Fluid",
    "Greedy",
    "Random",
    "TunedPSACCF",
    "fluid_frontier",
    "fluid_optimum",
    "profit_bound",
    "reproduce",
    "tune",
]


def reproduce(*, seeds: int = 30, jobs: int = 1) -> "Reproduction":
    """Run the paper's experiments. The result has `percentages`, `claims`, `data` and `figure(name)`."""
    from baselines.paper.reproduction import Reproduction  # loads pandas and Matplotlib

    return Reproduction(seed_range(seeds), Sweep(jobs))
