"""The checks that an answer to an offer passes before it changes anything."""

from typing import Any

from numpy.typing import NDArray

from slice_env.common.arrays import as_array
from slice_env.common.errors import InputError
from slice_env.envs.admission.actions import REJECT, REJECTING_HINT, START, WAIT

ACTIONS = {"choices": 2, "verdicts": 3}  # and how many answers each has


def as_answers(action: Any, shape: tuple[int, ...], verdicts: bool = False) -> NDArray[Any]:
    array = as_array(action)
    if array.shape == (*shape, 1):  # as a network with one output gives it
        array = array.reshape(shape)
    numbers = array.shape == shape and array.dtype.kind in "biuf"
    if not numbers or ((array != WAIT) & (array != START) & (not verdicts or array != REJECT)).any():
        answers = "0, 1 or 2" if verdicts else "0 or 1"
        wanted = f"an array of shape {shape}, with {answers} for each offer" if shape else answers
        rejects = numbers and REJECT in array and not verdicts
        raise InputError(
            f"The action must be {wanted}: 1 admits the offered request{', and 2 rejects it' * verdicts}. Got "
            f"{action!r}.{REJECTING_HINT if rejects else ' Admission vectors are for SliceAdmission-v0.'}"
        )
    return array
