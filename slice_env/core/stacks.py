"""Several networks in one batch, so that each episode may have its own and one call still steps them all.

A kernel that begins with `model_for(models, b)` takes one Model or a Stack of them, and is compiled for whichever it
gets. The state is as wide as the widest network, so kernels take K and N from the model and not from the state.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from slice_env.common.arrays import Ints, Records, padded, record
from slice_env.core.jit import INLINED_OVERLOAD
from slice_env.core.references import kernel_argument
from slice_env.core.state import Log, Model
from slice_env.core.view import Network

SIZES = record(slices=np.int64, resources=np.int64, processes=np.int64)


@kernel_argument
class Stack(NamedTuple):
    """M Models or Networks."""

    entry: Ints  # (B,) the one that each episode plays
    sizes: Records  # (M,) SIZES
    fields: Any  # a Model or a Network, each of whose fields but the log has a first axis of M and is padded


def sizes_of(model: Model) -> tuple[int, ...]:
    return len(model.slices), len(model.capacity), len(model.processes)


def stack_of(model: Model, item: Any, size: int) -> Stack:
    """`size` episodes that all play this Model or Network."""
    fields = item._make(field if isinstance(field, Log) else np.array([field]) for field in item)
    return Stack(np.zeros(size, np.int64), np.array([sizes_of(model)], SIZES), fields)


def with_entry(stack: Stack, number: int, model: Model, item: Any) -> Stack:
    """Write an entry. Arrays that are too small for it are replaced."""
    count = len(stack.sizes) if number < len(stack.sizes) else min(2 * number, len(stack.entry) + 1)
    sizes = padded(stack.sizes, (count,))
    fields: list[Any] = []
    sizes[number] = sizes_of(model)
    for stacked, field in zip(stack.fields, item, strict=True):
        if isinstance(stacked, Log):
            fields.append(stacked)
            continue
        fields.append(padded(stacked, (count, *np.shape(field))))
        place: Any = (number, *map(slice, np.shape(field)))
        fields[-1][place] = field
    return Stack(stack.entry, sizes, item._make(fields))


def entry_for(networks: Any, b: int) -> int:
    return int(networks.entry[b]) if isinstance(networks, Stack) else 0


def model_for(models: Model | Stack, b: int) -> Model:
    return _stacked_model(models, b) if isinstance(models, Stack) else models


def network_for(networks: Network | Stack, b: int) -> Network:
    return _stacked_network(networks, b) if isinstance(networks, Stack) else networks


def _stacked_model(models: Stack, b: int) -> Model:
    i, stacked = np.uint64(models.entry[b]), models.fields
    sizes = models.sizes[i]
    return Model(
        stacked.slices[i, : sizes.slices],
        stacked.demand[i, : sizes.slices],
        stacked.capacity[i, : sizes.resources],
        stacked.gap_weights[i, : sizes.slices - 1],
        stacked.processes[i, : sizes.processes],
        stacked.numbers[i],
        stacked.log,
        stacked.penalty_ratio[i],
        stacked.preemption[i],
        True,
        stacked.choosing[i],
        stacked.runs_only[i],
    )


def _stacked_network(networks: Stack, b: int) -> Network:
    i, stacked = np.uint64(networks.entry[b]), networks.fields
    n_slices = networks.sizes[i].slices
    return Network(
        stacked.demand[i, :n_slices],
        stacked.capacity[i, : networks.sizes[i].resources],
        stacked.gap_weights[i, : n_slices - 1],
        stacked.rungs[i, :n_slices],
        stacked.earnings[i, :n_slices],
        stacked.mean_lifetimes[i, :n_slices],
        stacked.dominant_shares[i, :n_slices],
        stacked.differs[i, :n_slices],
        stacked.window[i],
    )


# Compiled code chooses by the argument's type, at no cost when it runs.


@overload(entry_for, jit_options=INLINED_OVERLOAD)
def _compiled_entry_for(networks, b):  # type: ignore[no-untyped-def]
    return (lambda networks, b: networks.entry[b]) if networks.instance_class is Stack else lambda networks, b: 0


@overload(model_for, jit_options=INLINED_OVERLOAD, strict=False)
def _compiled_model_for(models, b):  # type: ignore[no-untyped-def]
    return _stacked_model if models.instance_class is Stack else lambda models, b: models


@overload(network_for, jit_options=INLINED_OVERLOAD, strict=False)
def _compiled_network_for(networks, b):  # type: ignore[no-untyped-def]
    return _stacked_network if networks.instance_class is Stack else lambda networks, b: networks
