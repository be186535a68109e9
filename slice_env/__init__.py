"""A Gymnasium environment and benchmark for 5G slice admission control.

The names in __init__.pyi are the public interface. Modules below this package are not.
"""

import gymnasium
import lazy_loader

from slice_env.common.version import VERSION

__getattr__, _, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = VERSION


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
