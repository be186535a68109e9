"""Action spaces, and the checks that an action passes before it changes anything."""

import warnings
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from slice_env.common.arrays import Floats, Ints, Mask, as_array
from slice_env.common.errors import InputError
from slice_env.scenario.model import Scenario

ACTIONS = ("counts", "shares", "choices", "verdicts")
BY_PLACE = ("choices", "verdicts")  # those with an entry for each place in the window
WAIT, START, REJECT = range(3)
REJECTING_HINT = ' To reject a request for good, the env or agent needs action="verdicts".'
_MEANINGS = {
    "choices": "A choice must be 1 to admit the request or 0 to leave it",
    "verdicts": "A verdict must be 0 to leave the request waiting, 1 to start it or 2 to reject it",
}
_MORE_THAN_ANY_QUEUE = 2**62
_ENOUGH = 20  # slots of evidence that chance would hardly give


def action_space(action: str, scenario: Scenario) -> spaces.Space[Any]:
    if action == "counts":
        return spaces.MultiDiscrete(scenario.max_admissions + 1)
    if action == "choices":
        return spaces.MultiBinary(scenario.n_slices * scenario.window)
    if action == "verdicts":
        return spaces.MultiDiscrete(np.full(scenario.n_slices * scenario.window, 3))
    return spaces.Box(-1, 1, (scenario.n_slices,), np.float32)


def as_numbers(action: Any, shape: tuple[int, ...]) -> NDArray[Any]:
    array = as_array(action)
    if array.dtype.kind not in "iuf":
        raise InputError(f"An action must be numbers of shape {shape}, one for each slice, not {action!r}.")
    if array.shape != shape:
        one_answer = array.shape == shape[:-1]
        hint = ' One answer is for SliceRequest-v0: to benchmark such an agent, give it env = "request".' * one_answer
        if array.ndim and array.size > np.prod(shape) and np.isin(array, (WAIT, START, REJECT)).all():
            kind = "verdicts" if REJECT in array else "choices"
            hint = f' If these are {kind} among the waiting requests, the env or agent needs action="{kind}".'
        raise InputError(f"An action must have shape {shape}, one number for each slice, not {array.shape}.{hint}")
    return array


def as_counts(array: NDArray[Any]) -> Ints:
    if array.dtype.kind == "f":
        wrong = ~np.isfinite(array) | (array != np.floor(array))
        if wrong.any():
            raise InputError(f"Admission counts must be whole numbers, not {array[wrong][0]}. Round them{_or(array)}.")
    if array.min() < 0:
        raise InputError(
            f"Admission counts cannot be negative, but one is {array.min()}. Use 0 to admit none{_or(array)}."
        )
    if array.dtype.kind == "i":
        return array
    return np.minimum(array.astype(np.float64), _MORE_THAN_ANY_QUEUE).astype(np.int64)


def _or(array: NDArray[Any]) -> str:
    return ', or if these are shares, make the env with action="shares"' if (abs(array) <= 1).all() else ""


def as_shares(array: NDArray[Any]) -> Floats:
    if not np.isfinite(array).all():
        raise InputError(f"Shares must be finite numbers, from -1 (admit none) to 1 (all), not {array}.")
    return np.array(array, np.float64, order="C")


def as_verdicts(action: Any, kind: str, shape: tuple[int, ...], ignored: Mask | None) -> tuple[Mask, Mask]:
    """Who is to start and who is rejected. `shape` ends in (K, W), which the action may have flat."""
    array, flat = as_array(action), (*shape[:-2], shape[-2] * shape[-1])
    if array.dtype.kind not in "biuf" or array.shape not in (shape, flat):
        hint = ' For a number for each slice, use action="counts".' * (array.shape == shape[:-1])
        raise InputError(
            f"{kind.title()} must be {'0 or 1' if kind == 'choices' else '0, 1 or 2'} for each place in the window, in "
            f"the shape {flat} or {shape}, not {array.shape if array.dtype.kind in 'biuf' else repr(action)}.{hint}"
        )
    array = array.reshape(shape) if ignored is None else np.where(ignored[:, None, None], 0, array.reshape(shape))
    chosen, rejected = array == START, array == REJECT
    if (wrong := ~chosen & (array != WAIT) & (kind == "choices" or ~rejected)).any():
        raise InputError(f"{_MEANINGS[kind]}, not {array[wrong][0]}.{REJECTING_HINT * bool(rejected[wrong][0])}")
    return chosen, rejected


# Counts and shares are numbers of one shape, so most actions of the wrong kind pass the checks above.


class CountsForShares:
    """Warns once if an env that takes shares is sent admission counts."""

    def __init__(self, n_slices: int) -> None:
        self._warned, self._all_queued = False, True
        self._nothing_to_admit, self._admitted = np.zeros((2, n_slices), np.int64)

    def see(self, action: NDArray[Any], queues: Ints) -> None:
        if self._warned or not (self._all_queued or action.max() > 1):
            return
        if action.min() < 0 or (action != np.floor(action)).any():
            self._all_queued = False
            return
        # Where few requests fit, counts stay at 0 and 1, which are shares too. But only counts follow the queues.
        self._all_queued &= bool((action <= queues).all())
        self._nothing_to_admit += (queues == 0).any(axis=0)
        self._admitted += action.any(axis=0)
        follows_queues = self._all_queued and np.minimum(self._nothing_to_admit, self._admitted).max() >= _ENOUGH
        if action.max() > 1 or follows_queues:
            self._warned = True
            warnings.warn(
                'This env was made with action="shares", but its actions look like admission counts. As a share, 0 '
                'admits half and 1 or more admits all. For counts, make it with action="counts".',
                stacklevel=5,
            )


class SharesForCounts:
    """Warns once if an env that takes counts is only ever sent the top of the shares space.

    Any other run of shares soon has a fraction or a negative number, and is refused.
    """

    def __init__(self) -> None:
        self._slots_left = _ENOUGH

    def see(self, action: NDArray[Any], queues: Ints) -> None:
        if not self._slots_left or action.dtype != np.float32 or (action != 1).any():
            self._slots_left = 0
            return
        self._slots_left -= 1
        if not self._slots_left:
            warnings.warn(
                'This env was made with action="counts", so these float32 ones admit one request of each slice. If '
                'they are shares that should admit all, make it with action="shares". If not, send integers.',
                stacklevel=5,
            )
