"""How many requests arrive in a slot: by the registered processes, compiled into one function, or by the log."""

from collections.abc import Callable
from typing import Any, get_args, get_origin

import numpy as np

from slice_env.arrivals.process import Process
from slice_env.arrivals.registry import PROCESSES
from slice_env.common.arrays import Floats, Record, record
from slice_env.core import draws
from slice_env.core.jit import compiled
from slice_env.core.state import REMEMBERED_SLOTS, Model, State


def _shape(process: type[Process], name: str) -> tuple[int, ...]:
    """A constant is one number, or a tuple of a fixed length."""
    field = process.model_fields.get(name)
    return (len(get_args(field.annotation)),) if field and get_origin(field.annotation) is tuple else ()


# One record has room for every process's constants, so the simulator is compiled once for all of them.
CONSTANTS = record(
    process=np.int64,
    first=np.int64,  # its levels in `Model.numbers`
    count=np.int64,
    **{name: (float, _shape(process, name)) for process in PROCESSES for name in process.constants},
)


def _level_among(number: int) -> Callable[[Any, Floats, Record, int, float], float]:
    """The level by whichever process, from this one in the registry on, the constants name."""
    own = compiled(PROCESSES[number].level)
    if number + 1 == len(PROCESSES):
        return own
    later = _level_among(number + 1)

    def level(constants: Any, levels: Floats, state: Record, slot: int, draw: float) -> float:
        if constants.process == number:
            return own(constants, levels, state, slot, draw)
        return later(constants, levels, state, slot, draw)

    return compiled(level)


_level = _level_among(0)


@compiled
def count_incoming(model: Model, state: State, b: int) -> None:
    """Count the arrivals of the slot after episode b's present one."""
    episode, processes = state.episodes[b], state.processes[b]
    slot = episode.slot + 1
    in_ring = np.uint64(slot) % np.uint64(REMEMBERED_SLOTS)
    for p in range(len(model.processes)):
        constants, process = model.processes[p], processes[p]
        levels = model.numbers[constants.first : constants.first + constants.count]
        process.level = _level(constants, levels, process, slot, draws.uniform(process.key, slot, draws.LEVEL))
        if constants.count:  # a process without levels has nothing to infer
            process.arrivals[in_ring] = 0
    for k in range(len(model.slices)):
        slice_, spec = state.slices[b, k], model.slices[k]
        process = processes[spec.process]
        if spec.logged:
            first = end = slice_.first_row + slice_.arrivals_total
            while end < slice_.end_row and model.log.rows[end].slot <= episode.log_start + slot:
                end += 1
            slice_.incoming = end - first
        else:
            slice_.incoming = draws.poisson(slice_.stream, slot, episode.load * process.level * spec.rate, slice_)
        if model.processes[spec.process].count:
            process.arrivals[in_ring] += slice_.incoming
