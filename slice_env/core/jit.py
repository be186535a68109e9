"""How functions are compiled."""

import functools
import inspect
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import lower_builtin, type_callable

from slice_env.common.arrays import INTERPRETED
from slice_env.core.cache import keep_on_disk
from slice_env.core.compiling import watch
from slice_env.core.references import as_passed, passed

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
    """Compile a function that only other compiled code calls. It gets named tuples of arrays by reference."""
    return _inner(function, _INNER | INLINED_OVERLOAD)


def compiled_if(field: str) -> Callable[[F], F]:
    """As `compiled`, but not at all where this field of the first argument is None. A call there gives False."""
    return lambda function: _inner(function, _INNER | INLINED_OVERLOAD, field)


def out_of_line(function: F) -> F:
    """As `compiled`, for a rare case that would only swell the loops around it."""
    return _inner(function, _INNER)


def _inner(function: F, options: dict[str, Any], needed: str | None = None) -> F:
    """Called directly, a dispatcher would take tuples by value, and be compiled anew for each constant argument."""
    dispatcher = numba.njit(function, **options)

    def signature_for(kinds: tuple[Any, ...]) -> Any:
        kinds = tuple(map(as_passed, kinds))
        return None if needed and kinds[0].typeof(needed) == numba.none else _signature(dispatcher, kinds)

    @functools.wraps(function)
    def result_type(*kinds: Any) -> Any:
        signature = signature_for(kinds)
        return numba.boolean if signature is None else signature.return_type

    def call(context: Any, builder: Any, given: Any, arguments: Any) -> Any:
        signature = signature_for(given.args)
        if signature is None:
            return context.get_constant(numba.boolean, False)
        arguments = [passed(builder, *each) for each in zip(given.args, arguments, strict=True)]
        return context.get_function(numba.typeof(dispatcher), signature)(builder, arguments)

    type_callable(function)(lambda context: result_type)
    lower_builtin(function, numba.types.VarArg(numba.types.Any))(call)
    return function


def _signature(dispatcher: Any, kinds: tuple[Any, ...]) -> Any:
    dispatcher.compile(kinds)
    return next(each for each in dispatcher.nopython_signatures if each.args == kinds)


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
    watch(dispatcher)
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
    return numba.types.FunctionType(_signature(argument.function, tuple(map(numba.typeof, argument.example))))
