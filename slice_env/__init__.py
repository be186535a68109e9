"""A Gymnasium environment and benchmark for 5G slice admission control."""

from importlib.metadata import version

import gymnasium

from slice_env._errors import InputError
from slice_env.envs.rewards import Scores
from slice_env.envs.single import SliceAdmissionEnv
from slice_env.envs.vector import SliceAdmissionVectorEnv
from slice_env.scenario.files import PRESETS, load_scenario
from slice_env.scenario.model import Scenario, Slice

__version__ = version("slice-env")

gymnasium.register(
    "SliceAdmission-v0",
    entry_point="slice_env:SliceAdmissionEnv",
    vector_entry_point="slice_env:SliceAdmissionVectorEnv",
    disable_env_checker=True,  # it warns of the vector reward
)
