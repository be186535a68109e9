"""Noticing actions of the other kind. Both kinds are numbers of one shape, so most pass the checks."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from slice_env.common.arrays import Ints

_ENOUGH = 20  # slots of evidence that chance would hardly give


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
