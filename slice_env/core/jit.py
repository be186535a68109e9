"""How functions are compiled."""

import functools
import inspect
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from slice_env.common.arrays import INTERPRETED
from slice_env.core.cache import keep_on_disk

F = TypeVar("F", bound=Callable[..., Any])


def _if_known(**options: bool) -> dict[str, bool]:
    """numba does not promise these options. They only save time, so one that it has dropped is left out."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


# Reference counting is off, because it would take longer than the simulation itself. So compiled code cannot
# allocate: Python passes in every array, outputs and scratch space too.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", **_if_known(_nrt=False)}
_INNER = _OPTIONS | _if_known(no_cpython_wrapper=True, no_cfunc_wrapper=True)
INLINED_OVERLOAD = _OPTIONS | _if_known(
    forceinline=True
)  # the `jit_options` for an overload like a `compiled` function
_bound: dict[Hashable, Any] = {}


def compiled(function: F) -> F:
    """Compile a function that only other compiled code calls."""
    return cast(F, numba.njit(function, **_INNER | INLINED_OVERLOAD))


def out_of_line(function: F) -> F:
    """As `compiled`, for a rare case that would only swell the loops around it."""
    return cast(F, numba.njit(function, **_INNER))


def inlined(function: F) -> F:
    """As `compiled`, but pasted into its caller. Only then may it return part of an array, and it is compiled once."""
    return cast(F, numba.njit(function, inline="always", **_OPTIONS))


def kernel(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL, and its code is cached on disk."""
    return _cached(function, function, "")


@functools.cache
def kernel_for(function: F, callee: Callable[..., Any]) -> F:
    """A copy of a kernel that is handed the kernel `callee`, cached with it because its types are the callee's."""
    return _cached(function, inspect.unwrap(callee), f"{callee.__module__}.{callee.__name__}")


def _cached(function: F, owner: Callable[..., Any], subfolder: str) -> F:
    if INTERPRETED:  # compiled code wraps around, and divides by zero, without a word
        return np.errstate(all="ignore")(function)
    dispatcher = numba.njit(function, nogil=True, **_OPTIONS)
    keep_on_disk(dispatcher, Path(inspect.getfile(owner)).parent, subfolder)
    return cast(F, dispatcher)


class ByAddress:
    """As an example for `bind`: a kernel with these arguments, which is called where it is and not compiled in."""

    def __init__(self, function: Callable[..., Any], *example: Any) -> None:
        self.function, self.example = function, example


def bind(function: F, *example: Any) -> F:
    """A kernel's machine code for arguments like `example`, which is called without any type check."""
    if not hasattr(function, "compile"):
        return function
    key = function, _kind_of(example)
    if key not in _bound:  # numba takes longer to name these types than to play hundreds of slots
        entry = function.compile(tuple(map(_type_of, example)))
        _bound[key] = entry if callable(entry) else function  # numba does not promise to return it
    return cast(F, _bound[key])


def _kind_of(argument: Any) -> Any:
    """What decides an argument's numba type."""
    if isinstance(argument, ByAddress):
        return argument.function, _kind_of(argument.example)
    if isinstance(argument, tuple):
        return type(argument), *map(_kind_of, argument)
    if isinstance(argument, np.ndarray):
        flags = argument.flags
        return argument.dtype, argument.ndim, flags.c_contiguous, flags.f_contiguous, flags.writeable
    return argument.dtype if isinstance(argument, np.generic) else type(argument)


def _type_of(argument: Any) -> Any:
    if not isinstance(argument, ByAddress):
        return numba.typeof(argument)
    dispatcher: Any = argument.function
    types = tuple(map(numba.typeof, argument.example))
    dispatcher.compile(types)
    return numba.types.FunctionType(next(each for each in dispatcher.nopython_signatures if each.args == types))
