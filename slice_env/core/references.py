"""Named tuples of arrays, which compiled code passes by reference. It can then only read their fields by name.

numba passes a tuple as all the words of all its arrays, which is hundreds for a State. Compiling that for every
function and every call takes longer than compiling what the functions do.
"""

import functools
import hashlib
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import extending, types

T = TypeVar("T")


class Reference(types.Record):
    """The type of a named tuple's address. It is a Record only so that numba looks up its fields by name."""

    dtype = np.dtype(np.intp)

    def __init__(self, target: Any) -> None:
        self.target, self.instance_class = target, target.instance_class
        kinds = enumerate(zip(target.fields, target, strict=True))
        super().__init__([(name, {"type": as_passed(kind), "offset": i}) for i, (name, kind) in kinds], 0, True)
        digest = hashlib.sha256(f"{self.instance_class} {target.fields} {target}".encode()).hexdigest()
        self.name = f"{self.instance_class.__name__}_{digest[:16]}"

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        """A Record's symbol is a serial number, which code cached by another process may have used otherwise."""
        return self.name, ()

    def can_convert_to(self, context: Any, other: Any) -> None:
        return None


@functools.cache
def as_passed(kind: Any) -> Any:
    """The type in which an argument reaches a `compiled` function."""
    holds_arrays = isinstance(kind, types.BaseNamedTuple) and any(isinstance(each, types.Array) for each in kind)
    return Reference(kind) if holds_arrays else kind


def passed(builder: Any, kind: Any, value: Any) -> Any:
    """The value in that type."""
    if as_passed(kind) == kind:
        return value
    address = _room_for(builder, value.type)
    builder.store(value, address)
    return address


def by_reference(arrays: T) -> T:
    """Spares a copy for each call that a new tuple is passed to. It lasts until the caller returns or is here again."""
    return arrays


def kernel_argument(cls: type[T]) -> type[T]:
    """Mark a named tuple that kernels get from Python, so that they have it by reference from the start."""

    @extending.typeof_impl.register(cls)
    def type_of(value: Any, context: Any) -> Any:
        return as_passed(types.BaseTuple.from_types([extending.typeof_impl(each, context) for each in value], cls))

    return cls


def _room_for(builder: Any, value_type: Any) -> Any:
    with builder.goto_entry_block():
        return builder.alloca(value_type)


def _field(builder: Any, address: Any, place: int) -> Any:
    return builder.gep(address, [ir.IntType(32)(0), ir.IntType(32)(place)], inbounds=True)


class _Address(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())

    def from_argument(self, builder: Any, value: Any) -> Any:
        value.add_attribute("noalias")  # nothing writes to a tuple, so its fields need not be read again
        builder.function.attributes.add("optsize")  # loops over a few slices gain nothing from being unrolled
        return value


def _from_python(kind: Reference, value: Any, c: Any) -> Any:
    address, failed = _room_for(c.builder, c.context.get_value_type(kind.target)), ir.IntType(1)(0)
    fields = []
    for place, each in enumerate(kind.target):
        fields.append(field := c.unbox(each, c.pyapi.tuple_getitem(value, place)))
        c.builder.store(field.value, _field(c.builder, address, place))
        failed = c.builder.or_(failed, field.is_error)

    def release() -> None:
        for each, field in zip(kind.target, fields, strict=True):
            if field.cleanup:
                field.cleanup()
            if c.context.enable_nrt:
                c.context.nrt.decref(c.builder, each, field.value)

    return extending.NativeValue(address, failed, release)


def _read(context: Any, builder: Any, kind: Reference, address: Any, name: str) -> Any:
    field, field_kind = _field(builder, address, kind.offset(name)), kind.target[kind.offset(name)]
    if as_passed(field_kind) != field_kind:
        return field
    value = builder.load(field)
    if context.enable_nrt:
        context.nrt.incref(builder, field_kind, value)
    return value


def _refuse_write(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    raise TypeError(f"The field {name!r} of a named tuple cannot be replaced. Write to its elements.")


def _type_by_reference(context: Any) -> Callable[[Any], Any]:
    return lambda arrays: as_passed(arrays)


def _lower_by_reference(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return passed(builder, signature.args[0], arguments[0])


extending.register_model(Reference)(_Address)
extending.unbox(Reference)(_from_python)
extending.lower_getattr_generic(Reference)(_read)
extending.lower_setattr_generic(Reference)(_refuse_write)
extending.type_callable(by_reference)(_type_by_reference)
extending.lower_builtin(by_reference, types.Any)(_lower_by_reference)
