"""The base class and the number types that every part of a scenario shares."""

import unicodedata
from typing import Annotated, Any, ClassVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
)

from slice_env.common import limits


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, str_strip_whitespace=True)


class Extended(Frozen):
    """A table that has gained keys since the first release."""

    later_keys: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def _later_defaults(cls) -> dict[str, Any]:
        return {key: cls.model_fields[key].default for key in cls.later_keys}

    @model_serializer(mode="wrap")
    def _without_unused_keys(self, handler: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """So that a scenario that uses none is stored, and recognised on resuming, alike by every release."""
        unused = [key for key, default in self._later_defaults().items() if getattr(self, key) == default]
        return {key: value for key, value in handler(self).items() if key not in unused}

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A pickle from an earlier release lacks the keys that came after it."""
        super().__setstate__(state)
        values = self._later_defaults() | vars(self)
        vars(self).clear()  # so that the keys are in the fields' order
        vars(self).update({key: values[key] for key in type(self).model_fields} | values)


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("this must be a number, not true or false")
    return value


def _not_vanishing(value: float) -> float:
    if 0 < value < 1 / limits.MAGNITUDE:
        raise ValueError(f"{value:g} is below the limit of {1 / limits.MAGNITUDE:g}; use a smaller unit")
    return value


Number = Annotated[float, BeforeValidator(_not_a_flag)]
Count = Annotated[int, BeforeValidator(_not_a_flag)]
NonNegative = Annotated[
    float, Field(ge=0, le=limits.MAGNITUDE), BeforeValidator(_not_a_flag), AfterValidator(_not_vanishing)
]
Positive = Annotated[
    float, Field(gt=0, le=limits.MAGNITUDE), BeforeValidator(_not_a_flag), AfterValidator(_not_vanishing)
]
Name = Annotated[str, Field(min_length=1, max_length=200)]


def plain_name(name: str) -> str:
    """A slice's name without the letter case and spacing that people vary."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())
