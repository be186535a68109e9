"""The weights: as named arrays in a file, as one vector in training, and as the records that the policy reads."""

import functools
import math

import numpy as np

from agents.generalist import layout
from agents.generalist.layout import ALL, HIDDEN, N_FIRST_SLICE_INPUTS, N_FIRST_SLOT_INPUTS, VERSIONS, WEIGHTS
from agents.stored import Arrays
from slice_env.common.arrays import Floats, Mask, Records

# Stored weights are scaled so that one size of step suits them all.
_LINEAR_SCALE, _KNOB_SCALE, _KNOB_BIAS_SCALE = 0.5, 1.5, 4.0
_LATER_SCALE = 2.0  # from a start at version 1, these weights have furthest to go
_SLOT_MEANS, _SLOT_SPREADS = np.array(list(ALL.slot_inputs.values())).T
_SLICE_MEANS, _SLICE_SPREADS = np.array(list(ALL.slice_inputs.values())).T
_SLOT_FAIRNESS = [name in layout.SLOT_FAIRNESS_INPUTS | layout.LATER_SLOT_FAIRNESS_INPUTS for name in ALL.slot_inputs]
_SLICE_FAIRNESS = [name in layout.FAIRNESS_INPUTS | layout.LATER_FAIRNESS_INPUTS for name in ALL.slice_inputs]
# Through these a heuristic's gain in fairness reaches the score.
_GUIDING = [list(ALL.knobs).index(name) for name in ("gain", "barrier", "jain", "line", "ladder", "floor", "ceiling")]
_HIDDEN_LAYER = ("slot", "slice")


@functools.cache
def shapes_of(version: int) -> dict[str, tuple[int, ...]]:
    names = VERSIONS[version]
    n_slot, n_slice, n_knobs = len(names.slot_inputs), len(names.slice_inputs), len(names.knobs)
    return {
        "slot": (n_slot, HIDDEN),
        "slice": (n_slice, HIDDEN),
        "bias": (HIDDEN,),
        "rectified": (HIDDEN,),  # the output's weight on each hidden unit after ReLU
        "linear": (HIDDEN,),  # and before it
        "offset": (1,),
        "knob": (n_slot, n_knobs),
        "knob_bias": (n_knobs,),
    }


def n_weights(version: int) -> int:
    return sum(map(math.prod, shapes_of(version).values()))


def untrained(generator: np.random.Generator, version: int, guided: bool) -> Floats:
    """A vector whose score is the gain alone. Without guidance it admits whatever fits."""
    arrays, names = {name: np.zeros(shape) for name, shape in shapes_of(version).items()}, VERSIONS[version]
    for name in _HIDDEN_LAYER:
        arrays[name] = generator.normal(
            0, (len(names.slot_inputs) + len(names.slice_inputs)) ** -0.5, arrays[name].shape
        )
    arrays["offset"][:] = 0 if guided else 0.5
    return vector_of(arrays, version)


def widened(vectors: Floats) -> Floats:
    """Version 1's vectors as version 2's, which decide just the same where requests are alike."""
    wide = np.zeros((*vectors.shape[:-1], n_weights(2)))
    for array, narrow in zip(arrays_of(wide, 2).values(), arrays_of(vectors, 1).values(), strict=True):
        array[tuple(map(slice, narrow.shape))] = narrow
    return wide


def hidden_weights(version: int) -> Mask:
    parts = [np.full(math.prod(shape), name in _HIDDEN_LAYER) for name, shape in shapes_of(version).items()]
    return np.concatenate(parts)


def arrays_of(vectors: Floats, version: int) -> dict[str, Floats]:
    """Named views of a vector, or of each row of several."""
    shapes = shapes_of(version)
    parts = np.split(vectors, np.cumsum([math.prod(shape) for shape in shapes.values()])[:-1], axis=-1)
    return {name: part.reshape(*vectors.shape[:-1], *shapes[name]) for name, part in zip(shapes, parts, strict=True)}


def vector_of(arrays: Arrays, version: int) -> Floats:
    for name, shape in shapes_of(version).items():
        if arrays[name].shape != shape or arrays[name].dtype.kind != "f" or not (np.abs(arrays[name]) < 1e6).all():
            raise ValueError(f"the weights {name!r} are not {' by '.join(map(str, shape))} ordinary numbers")
    return np.concatenate([arrays[name].ravel() for name in shapes_of(version)], dtype=np.float64)


def records_of(vectors: Floats, version: int, reward: str, guided: bool) -> Records:
    """(B,) WEIGHTS for B vectors, with the standardizing of the inputs folded in."""
    arrays, records = arrays_of(widened(vectors) if version == 1 else vectors, 2), np.zeros(len(vectors), WEIGHTS)
    per_slot, per_slice = 1 / _SLOT_SPREADS[:, None], 1 / _SLICE_SPREADS[:, None]
    if reward == "profit":  # these inputs never change, so their weights would only add noise to training
        per_slot[_SLOT_FAIRNESS] = per_slice[_SLICE_FAIRNESS] = 0
    per_slice[N_FIRST_SLICE_INPUTS:] *= _LATER_SCALE
    slot, slice_ = arrays["slot"] * per_slot, arrays["slice"] * per_slice
    records["slot"], records["later_slot"] = np.split(slot, [N_FIRST_SLOT_INPUTS], axis=1)
    records["slice"], records["later_slice"] = np.split(slice_, [N_FIRST_SLICE_INPUTS], axis=1)
    records["bias"] = arrays["bias"] - _at(_SLOT_MEANS, slot) - _at(_SLICE_MEANS, slice_)
    records["inactive"] = _LINEAR_SCALE * arrays["linear"]
    records["active"] = _LINEAR_SCALE * arrays["linear"] + arrays["rectified"]
    records["offset"] = arrays["offset"][:, 0]
    knob, n_knobs = _KNOB_SCALE * arrays["knob"] * per_slot, len(ALL.knobs)
    knob_bias = np.log2(list(ALL.knobs.values())) + _KNOB_BIAS_SCALE * arrays["knob_bias"] - _at(_SLOT_MEANS, knob)
    if not guided:
        knob[:, :, _GUIDING], knob_bias[:, _GUIDING] = 0, -np.inf
    records["knob"][..., :n_knobs], records["later_knob"][..., :n_knobs] = np.split(knob, [N_FIRST_SLOT_INPUTS], axis=1)
    records["knob_bias"][:, :n_knobs] = knob_bias
    return records


def _at(inputs: Floats, weights: Floats) -> Floats:
    """inputs @ weights, without a BLAS, whose order of summing depends on the processor."""
    return (inputs[:, None] * weights).sum(axis=-2)
