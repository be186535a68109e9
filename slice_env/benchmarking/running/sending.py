"""Sending a call to another process, with the variables of the user's modules that it rests on.

Pickle refers to a module's classes and functions by name, so the other process imports the module afresh. Whatever
the user has put in it since its import, such as a trained table, would be missing there.
"""

import contextlib
import dis
import enum
import importlib
import inspect
import io
import pickle
import sys
import types
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from slice_env.benchmarking.adapters.files import imported_names
from slice_env.common.installation import is_users


class _Place(NamedTuple):
    """Where a variable is: in a module, or in one of its classes."""

    module: str
    owner: str  # the class, or ""
    name: str

    def __str__(self) -> str:
        return ".".join(filter(None, self))


_Variables = dict[_Place, bytes]
_received: _Variables = {}  # by this process, so that each is set once and not before every job


class Sender:
    """Pickles calls for `receive`. It reads each set of modules once."""

    def __init__(self) -> None:
        self._variables: dict[tuple[str, ...], _Variables] = {}

    def pickled(self, call: Callable[..., Any]) -> bytes:
        modules: list[str] = []
        pickled = _dumps(call, modules)
        if (used := tuple(modules)) not in self._variables:
            self._variables[used] = _variables_of(modules)
        return pickle.dumps((pickled, self._variables[used]))


def receive(message: bytes) -> Callable[..., Any]:
    pickled, variables = pickle.loads(message)
    for place, value in variables.items():
        if _received.get(place) != value:
            _received[place] = value
            try:
                _set(place, value)
            except Exception as error:
                _warn_of(place, error)
    return pickle.loads(pickled)


class _Pickler(cloudpickle.Pickler):
    """Lists the user's modules that loading the pickle, or running its code, would import."""

    def __init__(self, file: io.BytesIO, modules: list[str]) -> None:
        super().__init__(file)
        self._modules = modules

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, types.ModuleType):
            _add(value.__name__, self._modules)
        elif isinstance(value, types.CodeType):
            for instruction in dis.get_instructions(value):
                if instruction.opname == "IMPORT_NAME":
                    _add(instruction.argval, self._modules)
        elif callable(value) and "<" not in str(getattr(value, "__qualname__", "<")):  # not a lambda, and not local
            _add(getattr(value, "__module__", ""), self._modules)
        return super().reducer_override(value)


def _dumps(value: Any, modules: list[str]) -> bytes:
    file = io.BytesIO()
    _Pickler(file, modules).dump(value)
    return file.getvalue()


def _add(name: str, modules: list[str]) -> None:
    file = getattr(sys.modules.get(name), "__dict__", {}).get("__file__")
    if name not in (*modules, "__main__") and str(file).endswith(".py") and is_users(file):
        modules.append(name)


def _variables_of(modules: list[str]) -> _Variables:
    variables = {}
    for name in modules:  # which grows as their imports and variables lead to others
        module = sys.modules[name]
        with contextlib.suppress(OSError):  # its file is gone
            for imported in imported_names(inspect.getsource(module), module.__package__ or ""):
                _add(imported, modules)
        for place, value in _members(module):
            try:
                variables[place] = _dumps(value, modules)
            except Exception as error:
                if not callable(value):
                    _warn_of(place, error)
    return variables


def _members(module: types.ModuleType) -> Iterator[tuple[_Place, Any]]:
    owners: dict[str, Any] = {"": module}
    for name, value in vars(module).items():
        if isinstance(value, type) and value.__module__ == module.__name__ and not issubclass(value, enum.Enum):
            owners[name] = value
    for owner, namespace in owners.items():
        for name, value in list(vars(namespace).items()):
            is_machinery = name.startswith(("__", "_abc_")) or (hasattr(type(value), "__get__") and not callable(value))
            if name.isidentifier() and not is_machinery:
                yield _Place(module.__name__, owner, name), value


def _set(place: _Place, pickled: bytes) -> None:
    namespace = importlib.import_module(place.module)
    namespace = getattr(namespace, place.owner) if place.owner else namespace
    own: Any = vars(namespace).get(place.name)
    with contextlib.suppress(Exception):
        if place.name in vars(namespace) and _dumps(own, []) == pickled:
            return
    value: Any = pickle.loads(pickled)
    # In place where that is possible, since a default argument or another name may refer to the same table.
    if type(own) is type(value) and isinstance(own, list | dict | set):
        own.clear()
        own.extend(value) if isinstance(own, list) else own.update(value)
    elif type(own) is type(value) is np.ndarray and (own.shape, own.dtype) == (value.shape, value.dtype):
        if not np.array_equal(own, value):
            own[...] = value
    else:
        setattr(namespace, place.name, value)


def _warn_of(place: _Place, error: Exception) -> None:
    warnings.warn(
        f"{place} cannot be sent to another process ({error}), which has it as its import left it. If your agent "
        "rests on a later change to it, use jobs=1 with no timeout.",
        stacklevel=2,
    )
