"""Validation errors, reworded to name the key and the fix."""

from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from slice_env.common.errors import suggest

_FIXES = {
    "missing": "this is required; add it",
    "finite_number": "{input} is not a finite number; write an ordinary one (a large one for 'never')",
    "greater_than": "{input} is not allowed; use a finite number above {gt:,.15g}",
    "greater_than_equal": "{input} is not allowed; use a finite number, {ge:,.15g} or more",
    "less_than": "{input} is not allowed; use a finite number below {lt:,.15g}",
    "less_than_equal": "{input} is not allowed; use a finite number up to the limit of {le:,.15g}",
    "too_long": "{actual_length} entries are past the limit of {max_length:,}; remove some",
    "too_short": "this is empty; give at least {min_length}",
    "float_parsing": "{input} is not a number; write one like 0.5, with a point and no quotes",
    "tuple_type": "{input} is not a list; put the values in square brackets",
    "union_tag_not_found": 'say which process this is, such as process = "poisson"',
    "union_tag_invalid": "unknown process {tag!r}; choose from {expected_tags}",
    "literal_error": "{input} is not allowed; use {expected}",
    "value_error": "{error}",
}
_MOST_SHOWN = 10


def explain(error: ValidationError, model: type[BaseModel], source: str) -> str:
    mistakes = error.errors()
    # A list whose entries are all wrong is also reported as empty, which would mislead.
    lines = [_line(m, model) for m in mistakes if not (m["type"] == "too_short" and m["input"])]
    if len(lines) == 1:
        return f"{source}: {lines[0]}"
    shown = "".join(f"\n  {line}" for line in lines[:_MOST_SHOWN])
    return f"{source} has {len(lines)} mistakes:{shown}"


def _line(mistake: ErrorDetails, model: type[BaseModel]) -> str:
    kind, location = mistake["type"], mistake["loc"]
    if kind == "extra_forbidden":
        fix = f"unknown key. {suggest(location[-1], list(_table_at(location[:-1], model).model_fields))}"
    elif location == ("version",) and isinstance(mistake["input"], int):
        fix = f"this release reads version 1, not {mistake['input']!r}; upgrade slice-env"
    elif kind in _FIXES:
        fix = _FIXES[kind].format(input=repr(mistake["input"])[:60], **mistake.get("ctx", {}))
    else:
        fix = f"{mistake['msg'].lower()}, not {repr(mistake['input'])[:60]}"
    if "arrivals" in location:
        after = location.index("arrivals") + 1
        location = location[:after] + location[after + 1 :]  # pydantic puts the process's name there
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location)
    return f"{key[1:]}: {fix}" if key else fix


def _table_at(location: tuple[int | str, ...], model: type[BaseModel]) -> type[BaseModel]:
    candidates = [model]
    for part in location:
        if isinstance(part, int):
            continue
        if len(candidates) > 1:
            candidates = [c for c in candidates if c.model_fields["process"].default == part]
        else:
            candidates = _models_in(candidates[0].model_fields[part].annotation)
    return candidates[0]


def _models_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for argument in get_args(annotation) for model in _models_in(argument)]
