"""Array types, and records with named fields."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Records = NDArray[Any]
Record = Any  # one element of Records, with its fields as attributes
INTERPRETED = os.environ.get("NUMBA_DISABLE_JIT", "0").strip() not in ("", "0")  # numba is slow to import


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


def writable(array: NDArray[Any]) -> NDArray[Any]:
    """Unpickled arrays may be read-only views of a message, and kernels write to them unchecked."""
    return np.require(array, requirements=["C", "W", "E"])


class _FieldsAsAttributes(np.void):  # type: ignore[misc]
    """A record as compiled code sees one. NumPy's own would answer to `size` or `mean` with its own."""

    def __getattribute__(self, name: str) -> Any:
        return self[name] if name in super().__getattribute__("dtype").fields else super().__getattribute__(name)

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


def record(**fields: Any) -> np.dtype[Any]:
    kind = np.dtype(list(fields.items()), align=True)
    return np.dtype((_FieldsAsAttributes, kind)) if INTERPRETED else kind
