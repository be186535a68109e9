"""The registered arrival processes, compiled into one function."""

from collections.abc import Callable
from typing import Any, get_args, get_origin

import numpy as np

from slice_env.arrivals.process import Process
from slice_env.arrivals.registry import PROCESSES
from slice_env.common.arrays import Record, Records, record
from slice_env.core.jit import compiled


def _shape(process: type[Process], name: str) -> tuple[int, ...]:
    """A constant is one number, or a tuple of a fixed length."""
    field = process.model_fields.get(name)
    return (len(get_args(field.annotation)),) if field and get_origin(field.annotation) is tuple else ()


# One record has room for every process's constants, so the simulator is compiled once for all of them.
_CONSTANTS = record(
    process=np.int64, **{name: (float, _shape(process, name)) for process in PROCESSES for name in process.constants}
)


def constants_of(process: Process) -> Records:
    constants = np.zeros(1, _CONSTANTS)
    constants["process"] = PROCESSES.index(type(process))
    for name in process.constants:
        constants[name] = getattr(process, name)
    return constants


def _level_among(number: int) -> Callable[[Any, Record, int, float], float]:
    """The level by whichever process, from this one in the registry on, the constants name."""
    own = compiled(PROCESSES[number].level)
    if number + 1 == len(PROCESSES):
        return own
    later = _level_among(number + 1)

    def level(constants: Any, episode: Record, slot: int, draw: float) -> float:
        if constants.process == number:
            return own(constants, episode, slot, draw)
        return later(constants, episode, slot, draw)

    return compiled(level)


load_level = _level_among(0)
