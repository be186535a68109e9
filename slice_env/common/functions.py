"""Naming a user's function, and telling it from another. Neither lets it be found or run again."""

import contextlib
import functools
import hashlib
import sys
import types
from collections.abc import Mapping
from typing import Any

import numpy as np

from slice_env.common.installation import is_users

_PLAIN = (str, bytes, int, float, complex, type(None), range, np.generic)


def name_of(function: Any) -> str:
    if isinstance(function, functools.partial):
        return name_of(function.func)
    return str(getattr(function, "__name__", type(function).__name__))


def digest_of(function: Any) -> str:
    """A hash of its code, and of the values and the user's other code that it names. It is the same in each process."""
    digest, seen = hashlib.sha256(), dict[Any, Any]()
    # Each value goes with the names that the code around it uses, which are all that matters of a module.
    waiting: list[tuple[Any, tuple[str, ...]]] = [(function, ())]
    while waiting:
        value, names = waiting.pop()
        digest.update(f"{ascii(value) if isinstance(value, _PLAIN) else type(value).__name__}\0".encode())
        if not isinstance(value, _PLAIN) and (id(value), names) not in seen:
            seen[id(value), names] = value  # kept alive, so that no other takes its id
            names = _names_in(value.__code__) if isinstance(value, types.FunctionType) else names
            waiting += [(part, names) for part in _contents(value, names)]
    return digest.hexdigest()


def _contents(value: Any, names: tuple[str, ...]) -> list[Any]:
    if isinstance(value, types.ModuleType):
        return [value.__name__, *(vars(value).get(name) for name in names if is_users(vars(value).get("__file__")))]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_names, value.co_consts]
    if isinstance(value, types.FunctionType | type):
        return [value.__module__, value.__qualname__, *(_definition(value, names) if _is_own(value) else ())]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, list | tuple | set | frozenset):
        return list(value) if isinstance(value, list | tuple) else sorted(value, key=repr)
    if hasattr(type(value), "__array__"):
        array = np.asarray(value if isinstance(value, np.ndarray) or not hasattr(value, "tolist") else value.tolist())
        return [array.shape, array.tolist() if array.dtype.hasobject else hashlib.sha256(array.tobytes()).digest()]
    own = _is_own(type(value))  # a library's private state is its own affair
    attributes = {name: each for name, each in getattr(value, "__dict__", {}).items() if own or name[0] != "_"}
    return [type(value), attributes, getattr(value, "__wrapped__", None)]


def _definition(value: Any, names: tuple[str, ...]) -> list[Any]:
    if isinstance(value, type):
        members = {name: each for name, each in vars(value).items() if callable(each) or not name.startswith("_")}
        return [value.__bases__, {name: getattr(each, "fget", each) for name, each in members.items()}]
    variables = [value.__globals__.get(name) for name in names]
    for cell in value.__closure__ or ():
        with contextlib.suppress(ValueError):  # not yet assigned
            variables.append(cell.cell_contents)
    return [value.__code__, value.__defaults__, value.__kwdefaults__, *variables]


def _is_own(definition: Any) -> bool:
    """Code in a notebook, or in a file that a command ran, has no module on disk."""
    module = str(definition.__module__)
    file = getattr(sys.modules.get(module), "__file__", None)
    return module not in sys.stdlib_module_names and (file is None or module == "__main__" or is_users(file))


def _names_in(code: types.CodeType) -> tuple[str, ...]:
    inner = (_names_in(each) for each in code.co_consts if isinstance(each, types.CodeType))
    return sum(inner, code.co_names)
