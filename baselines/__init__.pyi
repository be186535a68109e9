# The public names. Editors read this file, and lazy_loader imports each name from it on first use.
from .ahpf import AHPF as AHPF
from .exact.solver import exact_optimum as exact_optimum
from .fluid import Fluid as Fluid
from .greedy import Greedy as Greedy
from .mhpf import MHPF as MHPF
from .optimal import Optimal as Optimal
from .paper.reproduction import reproduce as reproduce
from .psaccf import PSACCF as PSACCF
from .reserve import Reserve as Reserve
from .solvers.fluid_optimum import fluid_frontier as fluid_frontier
from .solvers.fluid_optimum import fluid_optimum as fluid_optimum
from .solvers.profit_bound import profit_bound as profit_bound
from .suites.benchmark import benchmark_suite as benchmark_suite
from .suites.catalogue import load_suite as load_suite
from .tuning import TunedPSACCF as TunedPSACCF
from .tuning import tune as tune
from .uniform import Random as Random
