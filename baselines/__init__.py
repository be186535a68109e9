"""Reference heuristics for slice-env, the fluid optimum, and the paper's experiments."""

from baselines.ahpf import AHPF
from baselines.greedy import Greedy
from baselines.mhpf import MHPF
from baselines.psaccf import PSACCF
from baselines.uniform import Random
from baselines.fluid import Fluid
from baselines.optimum import FluidPoint, fluid_frontier, fluid_optimum, profit_bound
from baselines.tuning import Candidate, TunedPSACCF, tune
