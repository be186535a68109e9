"""The weights: as named arrays in a file, as one vector in training, and as the records that the policy reads."""

import math

import numpy as np

from agents.generalist.layout import (
    FAIRNESS_INPUTS,
    HIDDEN,
    KNOBS,
    SLICE_INPUTS,
    SLOT_FAIRNESS_INPUTS,
    SLOT_INPUTS,
    WEIGHTS,
)
from agents.stored import Arrays
from slice_env.common.arrays import Floats, Records

SHAPES = {
    "slot": (len(SLOT_INPUTS), HIDDEN),
    "slice": (len(SLICE_INPUTS), HIDDEN),
    "bias": (HIDDEN,),
    "rectified": (HIDDEN,),  # the output's weight on each hidden unit after ReLU
    "linear": (HIDDEN,),  # and before it
    "offset": (1,),
    "knob": (len(SLOT_INPUTS), len(KNOBS)),
    "knob_bias": (len(KNOBS),),
}
_ENDS = np.cumsum([math.prod(shape) for shape in SHAPES.values()])
N_WEIGHTS = int(_ENDS[-1])
# Stored weights are scaled so that one size of step suits them all.
_LINEAR_SCALE, _KNOB_SCALE, _KNOB_BIAS_SCALE = 0.5, 1.5, 4.0
_SLOT_MEANS, _SLOT_SPREADS = np.array(list(SLOT_INPUTS.values())).T
_SLICE_MEANS, _SLICE_SPREADS = np.array(list(SLICE_INPUTS.values())).T
# Through these a heuristic's gain in fairness reaches the score.
_GUIDING_KNOBS = [list(KNOBS).index(name) for name in ("gain", "barrier", "jain", "line", "ladder", "floor", "ceiling")]


def untrained(generator: np.random.Generator, guided: bool) -> Floats:
    """A vector whose score is the gain alone. Without guidance it admits whatever fits."""
    vector = np.zeros(N_WEIGHTS)
    arrays = arrays_of(vector)
    for name in ("slot", "slice"):
        arrays[name][:] = generator.normal(0, (len(SLOT_INPUTS) + len(SLICE_INPUTS)) ** -0.5, SHAPES[name])
    arrays["offset"][:] = 0 if guided else 0.5
    return vector


def arrays_of(vectors: Floats) -> dict[str, Floats]:
    """Named views of a vector, or of each row of several."""
    parts = zip(SHAPES.items(), np.split(vectors, _ENDS[:-1], axis=-1), strict=True)
    return {name: part.reshape(*vectors.shape[:-1], *shape) for (name, shape), part in parts}


def vector_of(arrays: Arrays) -> Floats:
    for name, shape in SHAPES.items():
        if arrays[name].shape != shape or arrays[name].dtype.kind != "f" or not (np.abs(arrays[name]) < 1e6).all():
            raise ValueError(f"the weights {name!r} are not {' by '.join(map(str, shape))} ordinary numbers")
    return np.concatenate([arrays[name].ravel() for name in SHAPES], dtype=np.float64)


def records_of(vectors: Floats, reward: str, guided: bool) -> Records:
    """(B,) WEIGHTS for (B, N_WEIGHTS) vectors, with the standardizing of the inputs folded in."""
    arrays, records = arrays_of(vectors), np.zeros(len(vectors), WEIGHTS)
    per_slot, per_slice = 1 / _SLOT_SPREADS[:, None], 1 / _SLICE_SPREADS[:, None]
    if reward == "profit":  # these inputs never change, so their weights would only add noise to training
        per_slot[[name in SLOT_FAIRNESS_INPUTS for name in SLOT_INPUTS]] = 0
        per_slice[[name in FAIRNESS_INPUTS for name in SLICE_INPUTS]] = 0
    slot, slice_ = arrays["slot"] * per_slot, arrays["slice"] * per_slice
    records["slot"], records["slice"] = slot, slice_
    records["bias"] = arrays["bias"] - _at(_SLOT_MEANS, slot) - _at(_SLICE_MEANS, slice_)
    records["inactive"] = _LINEAR_SCALE * arrays["linear"]
    records["active"] = _LINEAR_SCALE * arrays["linear"] + arrays["rectified"]
    records["offset"] = arrays["offset"][:, 0]
    knob = _KNOB_SCALE * arrays["knob"] * per_slot
    knob_bias = np.log2(list(KNOBS.values())) + _KNOB_BIAS_SCALE * arrays["knob_bias"] - _at(_SLOT_MEANS, knob)
    if not guided:
        knob[:, :, _GUIDING_KNOBS], knob_bias[:, _GUIDING_KNOBS] = 0, -np.inf
    records["knob"][:, :, : len(KNOBS)], records["knob_bias"][:, : len(KNOBS)] = knob, knob_bias
    return records


def _at(inputs: Floats, weights: Floats) -> Floats:
    """inputs @ weights, without a BLAS, whose order of summing depends on the processor."""
    outputs: Floats = (inputs[:, None] * weights).sum(axis=-2)
    return outputs
