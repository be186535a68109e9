"""The base class and the number types that every part of a scenario shares."""

import unicodedata
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from slice_env.common import limits


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, str_strip_whitespace=True)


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
