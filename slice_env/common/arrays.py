"""Array types, and records with named fields."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Records = NDArray[Any]
Record = Any  # one element of Records, with its fields as attributes


def as_array(value: Any) -> NDArray[Any]:
    """Ragged lists give an array that is not of numbers, for the caller's check to refuse."""
    try:
        return np.asarray(value)
    except ValueError:
        return np.asarray(None)


def padded(array: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    """The array itself if it is at least this large along each axis, or else a copy with zeros added."""
    if all(now >= wanted for now, wanted in zip(array.shape, shape, strict=True)):
        return array
    larger = np.zeros(tuple(map(max, array.shape, shape)), array.dtype)
    larger[tuple(map(slice, array.shape))] = array
    return larger


def record(**fields: Any) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)
