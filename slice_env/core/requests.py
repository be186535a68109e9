"""Which requests arrive, and what each is like. None of it depends on what the agent does."""

import math

from slice_env.common.arrays import Record, Records
from slice_env.core import draws
from slice_env.core.jit import compiled, kernel
from slice_env.core.levels import load_level
from slice_env.core.state import Model, State


@compiled
def first_row_from(model: Model, k: int, log_slot: int) -> int:
    """The first of slice k's logged requests that arrives in `log_slot` or later."""
    low, high = model.slices[k].first_row, model.slices[k].end_row
    while low < high:
        middle = (low + high) // 2
        if model.log[middle].slot < log_slot:
            low = middle + 1
        else:
            high = middle
    return low


@compiled
def count_incoming(model: Model, episode: Record, slices: Records, slot: int) -> None:
    load = episode.load * load_level(model.process[0], episode, slot, draws.uniform(episode.key, slot, draws.LEVEL))
    for k in range(len(slices)):
        slice_ = slices[k]
        if model.replayed:
            next_row = slice_.first_row + slice_.arrivals_total
            slice_.incoming = first_row_from(model, k, episode.log_start + slot + 1) - next_row
        else:
            slice_.incoming = draws.poisson(slice_.stream, slot, load * model.slices[k].rate)


@compiled
def balk_draw_of(model: Model, slice_: Record, request: int) -> float:
    """The request joins its queue if this is below exp(−β · length)."""
    if model.replayed:
        logged = model.log[slice_.first_row + request].balk_draw
        if not math.isnan(logged):
            return logged
    return draws.uniform(slice_.stream, request, draws.BALK)


@compiled
def patience_of(model: Model, slice_: Record, k: int, request: int) -> int:
    if model.replayed and model.log[slice_.first_row + request].patience:
        return model.log[slice_.first_row + request].patience
    return draws.duration(model.patiences[k], slice_.stream, request, draws.PATIENCE)


@compiled
def lifetime_of(model: Model, slice_: Record, k: int, request: int) -> int:
    if model.replayed and model.log[slice_.first_row + request].lifetime:
        return model.log[slice_.first_row + request].lifetime
    return draws.duration(model.lifetimes[k], slice_.stream, request, draws.LIFETIME) + model.lifetimes[k].extra_slots


@kernel
def describe_requests(model: Model, state: State, b: int, k: int, rows: Records) -> None:
    """Fill LOGGED `rows` with the first requests of slice k in episode b."""
    slice_ = state.slices[b, k]
    for request in range(len(rows)):
        rows[request].lifetime = lifetime_of(model, slice_, k, request)
        rows[request].patience = patience_of(model, slice_, k, request)
        rows[request].balk_draw = balk_draw_of(model, slice_, request)
