"""What each request is like, as drawn or as logged. None of it depends on what the agent does."""

import math
from typing import Any

import numpy as np

from slice_env.common.arrays import Floats, Record, Records
from slice_env.core import draws
from slice_env.core.jit import compiled, kernel
from slice_env.core.state import SIZE_EDGES, Model, State


@compiled
def balk_draw_of(log: Records, spec: Record, slice_: Record, request: int) -> float:
    """The request joins its queue if this is below exp(−β · length)."""
    if spec.logged:
        logged = log[slice_.first_row + request].balk_draw
        if not math.isnan(logged):
            return logged
    return draws.uniform(slice_.stream, request, draws.BALK)


@compiled
def patience_of(log: Records, spec: Record, slice_: Record, request: int) -> int:
    if spec.logged and log[slice_.first_row + request].patience:
        return log[slice_.first_row + request].patience
    return draws.duration(spec.patience, slice_.stream, request, draws.PATIENCE)


@compiled
def lifetime_of(log: Records, spec: Record, slice_: Record, request: int) -> int:
    if spec.logged and log[slice_.first_row + request].lifetime:
        return log[slice_.first_row + request].lifetime
    return draws.duration(spec.lifetime, slice_.stream, request, draws.LIFETIME) + spec.lifetime.extra_slots


@compiled
def size_of(model: Model, spec: Record, slice_: Record, request: int) -> float:
    if spec.logged_terms and not math.isnan(model.log.terms[slice_.first_row + request].size):
        return model.log.terms[slice_.first_row + request].size * spec.size.mean
    return draws.factor(spec.size, model.numbers, slice_.terms_stream, request, draws.SIZE)


@compiled
def size_class(spec: Record, size: float) -> Any:
    above = 0
    for edge in SIZE_EDGES:
        above += size >= edge * (1 - 1e-9) * spec.size.mean
    return np.uint64(above)


@compiled
def demand_of(model: Model, spec: Record, slice_: Record, request: int, size: float, demand: Floats) -> None:
    row, n_resources = slice_.first_row + request, len(model.capacity)
    logged = spec.logged_terms and not math.isnan(model.log.terms[row].size)
    for n in range(n_resources):
        if logged:
            demand[n] = model.log.demand[row, n]
        else:
            shape = draws.factor(spec.shape, model.numbers, slice_.terms_stream, request * n_resources + n, draws.SHAPE)
            demand[n] = model.numbers[np.uint64(spec.base_demand + n)] * (size * shape)


@compiled
def describe(model: Model, spec: Record, slice_: Record, request: int, terms: Record, demand: Floats) -> None:
    """Fill in a request's size, price and fee, and its demand."""
    terms.size = size = size_of(model, spec, slice_, request)
    demand_of(model, spec, slice_, request, size, demand)
    pay = draws.factor(spec.pay, model.numbers, slice_.terms_stream, request, draws.PAY)
    pay *= size if spec.pays_by_size else spec.size.mean
    terms.price, terms.fee = spec.base_price * pay, spec.base_fee * pay
    if spec.logged_terms:
        logged = model.log.terms[slice_.first_row + request]
        terms.price = terms.price if math.isnan(logged.price) else logged.price
        terms.fee = terms.fee if math.isnan(logged.fee) else logged.fee


@kernel
def describe_requests(model: Model, state: State, k: int, rows: Records, terms: Records, demand: Floats) -> None:
    """Fill LOGGED `rows`, their TERMS and their demands with the first requests of slice k in the first episode."""
    spec, slice_ = model.slices[k], state.slices[0, k]
    for request in range(len(rows)):
        rows[request].lifetime = lifetime_of(model.log.rows, spec, slice_, request)
        rows[request].patience = patience_of(model.log.rows, spec, slice_, request)
        rows[request].balk_draw = balk_draw_of(model.log.rows, spec, slice_, request)
        describe(model, spec, slice_, request, terms[request], demand[request])
