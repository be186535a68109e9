"""Which requests arrive, and what each is like. None of it depends on what the agent does."""

import math

from slice_env.core import draws
from slice_env.core.jit import compiled, kernel
from slice_env.core.state import LOG, MARKOV, SINE, Model, Record, Records, State, Traffic


@compiled
def load_level(traffic: Traffic, episode: Record, slot: int) -> float:
    """The multiple of the base load in a slot. Call it once for each slot, in order."""
    if traffic.process == SINE:
        return 1 + traffic.amplitude * math.sin(2 * math.pi * slot / traffic.period)
    if traffic.process == MARKOV:
        draw = draws.uniform(episode.key, slot, draws.BURST)
        if slot == 0:  # start from the long-run distribution
            episode.bursting = draw < traffic.burst_slots / (traffic.burst_slots + traffic.calm_slots)
        elif draw < 1 / (traffic.burst_slots if episode.bursting else traffic.calm_slots):
            episode.bursting = not episode.bursting
        return traffic.burst_level if episode.bursting else traffic.calm_level
    return 1.0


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
    load = episode.load * load_level(model.traffic, episode, slot)
    for k in range(len(slices)):
        slice_ = slices[k]
        if model.traffic.process == LOG:
            next_row = slice_.first_row + slice_.arrivals_total
            slice_.incoming = first_row_from(model, k, episode.log_start + slot + 1) - next_row
        else:
            slice_.incoming = draws.poisson(slice_.stream, slot, load * model.slices[k].rate)


@compiled
def balk_draw_of(model: Model, slice_: Record, request: int) -> float:
    """The request joins its queue if this is below exp(−β · length)."""
    if model.traffic.process == LOG:
        logged = model.log[slice_.first_row + request].balk_draw
        if not math.isnan(logged):
            return logged
    return draws.uniform(slice_.stream, request, draws.BALK)


@compiled
def patience_of(model: Model, slice_: Record, k: int, request: int) -> int:
    if model.traffic.process == LOG and model.log[slice_.first_row + request].patience:
        return model.log[slice_.first_row + request].patience
    return draws.duration(model.patiences[k], slice_.stream, request, draws.PATIENCE)


@compiled
def lifetime_of(model: Model, slice_: Record, k: int, request: int) -> int:
    if model.traffic.process == LOG and model.log[slice_.first_row + request].lifetime:
        return model.log[slice_.first_row + request].lifetime
    return draws.duration(model.lifetimes[k], slice_.stream, request, draws.LIFETIME)


@kernel
def describe_requests(model: Model, state: State, b: int, k: int, rows: Records) -> None:
    """Fill LOGGED `rows` with the first requests of slice k in episode b."""
    slice_ = state.slices[b, k]
    for request in range(len(rows)):
        rows[request].lifetime = lifetime_of(model, slice_, k, request)
        rows[request].patience = patience_of(model, slice_, k, request)
        rows[request].balk_draw = balk_draw_of(model, slice_, request)
