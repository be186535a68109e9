# The public names. Editors read this file, and lazy_loader imports each name from it on first use.
from .benchmarking.adapters.models import wrap_model as wrap_model
from .benchmarking.benchmark import benchmark as benchmark
from .benchmarking.results import Results as Results
from .benchmarking.results import SuiteResults as SuiteResults
from .benchmarking.results import load_results as load_results
from .benchmarking.results import load_suite_results as load_suite_results
from .common.errors import InputError as InputError
from .deriving.from_log import scenario_from_log as scenario_from_log
from .envs.admission.single import SliceAdmissionEnv as SliceAdmissionEnv
from .envs.admission.vector import SliceAdmissionVectorEnv as SliceAdmissionVectorEnv
from .envs.export import export_log as export_log
from .envs.request.single import SliceRequestEnv as SliceRequestEnv
from .envs.request.vector import SliceRequestVectorEnv as SliceRequestVectorEnv
from .rewards import Scores as Scores
from .scenario.files import PRESETS as PRESETS
from .scenario.files import load_scenario as load_scenario
from .scenario.generate import generate_scenario as generate_scenario
from .scenario.model import Scenario as Scenario
from .scenario.slices import Slice as Slice
from .scenario.writing import save_scenario as save_scenario

__version__: str
