"""What each request is like, as drawn or as logged. None of it depends on what the agent does."""

import math

from slice_env.common.arrays import Floats, Record, Records
from slice_env.core import draws
from slice_env.core.jit import compiled, kernel
from slice_env.core.state import SIZE_EDGES, Model, State


@compiled
def balk_draw_of(model: Model, slice_: Record, request: int) -> float:
    """The request joins its queue if this is below exp(−β · length)."""
    if len(model.log):
        logged = model.log[slice_.first_row + request].balk_draw
        if not math.isnan(logged):
            return logged
    return draws.uniform(slice_.stream, request, draws.BALK)


@compiled
def patience_of(model: Model, slice_: Record, k: int, request: int) -> int:
    if len(model.log) and model.log[slice_.first_row + request].patience:
        return model.log[slice_.first_row + request].patience
    return draws.duration(model.slices[k].patience, slice_.stream, request, draws.PATIENCE)


@compiled
def lifetime_of(model: Model, slice_: Record, k: int, request: int) -> int:
    if len(model.log) and model.log[slice_.first_row + request].lifetime:
        return model.log[slice_.first_row + request].lifetime
    spec = model.slices[k].lifetime
    return draws.duration(spec, slice_.stream, request, draws.LIFETIME) + spec.extra_slots


@compiled
def demand_of(model: Model, slice_: Record, k: int, request: int, demand: Floats) -> float:
    """Fill in the request's demand, and return its size."""
    spec, key, row, n_resources = model.slices[k], slice_.terms_stream, slice_.first_row + request, len(model.capacity)
    if len(model.log_terms) and not math.isnan(model.log_terms[row].size):
        for n in range(n_resources):
            demand[n] = model.log_demand[row, n]
        return model.log_terms[row].size * spec.size.mean
    size = draws.factor(spec.size, model.numbers, key, request, draws.SIZE)
    for n in range(n_resources):
        shape = draws.factor(spec.shape, model.numbers, key, request * n_resources + n, draws.SHAPE)
        demand[n] = model.numbers[spec.base_demand + n] * (size * shape)
    return size


@compiled
def terms_of(model: Model, slice_: Record, k: int, request: int, demand: Floats) -> tuple[float, float]:
    """Fill in the request's demand, and return its price and its fee."""
    spec, size = model.slices[k], demand_of(model, slice_, k, request, demand)
    pay = size * draws.factor(spec.pay, model.numbers, slice_.terms_stream, request, draws.PAY)
    price, fee = spec.base_price * pay, spec.base_fee * pay
    if len(model.log_terms):
        logged = model.log_terms[slice_.first_row + request]
        price = price if math.isnan(logged.price) else logged.price
        fee = fee if math.isnan(logged.fee) else logged.fee
    return price, fee


@compiled
def size_class(model: Model, k: int, demand: Floats) -> int:
    """By the request's demand over its slice's mean, for the resource of which the slice takes most."""
    n = model.slices[k].dominant
    ratio, above = demand[n] / model.demand[k, n], 0
    for edge in SIZE_EDGES:
        above += ratio >= edge * (1 - 1e-9)
    return above


@kernel
def describe_requests(model: Model, state: State, k: int, rows: Records, terms: Records, demand: Floats) -> None:
    """Fill LOGGED `rows`, their TERMS and their demands with the first requests of slice k in the first episode."""
    slice_ = state.slices[0, k]
    for request in range(len(rows)):
        rows[request].lifetime = lifetime_of(model, slice_, k, request)
        rows[request].patience = patience_of(model, slice_, k, request)
        rows[request].balk_draw = balk_draw_of(model, slice_, request)
        terms[request].price, terms[request].fee = terms_of(model, slice_, k, request, demand[request])
