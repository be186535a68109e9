"""The checks that an answer to an offer passes before it changes anything."""

from typing import Any

from numpy.typing import NDArray

from slice_env.common.arrays import as_array
from slice_env.common.errors import InputError


def as_answers(action: Any, shape: tuple[int, ...]) -> NDArray[Any]:
    array = as_array(action)
    if array.shape == (*shape, 1):  # as a network with one output gives it
        array = array.reshape(shape)
    if array.shape != shape or array.dtype.kind not in "biuf" or ((array != 0) & (array != 1)).any():
        wanted = f"an array of shape {shape}, with 0 or 1 for each offer" if shape else "0 or 1"
        raise InputError(
            f"The action must be {wanted}: 1 admits the offered request. Got {action!r}. "
            "Admission vectors are for SliceAdmission-v0."
        )
    return array
