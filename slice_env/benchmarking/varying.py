"""One key of a scenario, varied. A key is a path into the scenario's file, with slices and resources by name."""

import json
import warnings
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from slice_env.common.errors import InputError, suggest
from slice_env.scenario.durations import Duration
from slice_env.scenario.factors import Factor
from slice_env.scenario.files import load_scenario
from slice_env.scenario.model import Scenario
from slice_env.scenario.slices import Slice

_BY_RESOURCE = ("capacity", "demand")
_LABELS = ("version", "name", "description", "resources")
_EXAMPLE = '--vary slices.gold.patience=2,4,8 (in Python, vary={"slices.gold.patience": [2, 4, 8]})'


class Points(NamedTuple):
    """The scenarios that a benchmark plays, each under the value that stands for it in the tables."""

    base: Scenario
    key: str
    scenarios: dict[Any, Scenario]
    settings: dict[str, Any]  # what run.json says of them

    @classmethod
    def of(cls, base: Scenario, load: float | Iterable[float] | None, vary: Mapping[str, Any] | None) -> "Points":
        loads = [None] if load is None else _listed("load", load)
        if vary is None or (isinstance(vary, Mapping) and not vary):
            vary, load = {"load": loads}, None
        if not isinstance(vary, Mapping) or len(vary) > 1 or not isinstance(key := next(iter(vary)), str):
            raise InputError(f"vary takes one key and its values, like {_EXAMPLE}. Run again for each other key.")
        if load is not None and (key == "load" or len(loads) > 1):
            fix = "Give the loads once" if key == "load" else "Give one load"
            raise InputError(f"Only one key can vary, so load and vary ({key}) clash. {fix}.")
        values = _listed(key, vary[key])
        if key == "load":
            by_load = {each.load: each for each in (load_scenario(base, load=value) for value in values)}
            return cls(base, key, by_load, {"loads": list(by_load)})
        at_load, scenarios = load_scenario(base, load=loads[0]), dict[Any, Scenario]()
        stored = to_jsonable_python(values, fallback=lambda value: getattr(value, "__name__", type(value).__name__))
        for label, value in zip(labels_of(stored), values, strict=True):
            if scenarios.setdefault(label, scenario := with_value(at_load, key, value, warn=True)) != scenario:
                raise InputError(f"Two values of {key} would both be called {label} in the results. Rename one.")
        distinct = list(dict(zip(labels_of(stored), stored, strict=True)).values())
        logs = [each.traffic.identity for each in scenarios.values()]  # a point may replay another log than the base
        settings = {"loads": [at_load.load], "vary": {key: distinct}} | ({"logs": logs} if any(logs) else {})
        return cls(base, key, scenarios, settings)


def varied_in(settings: Mapping[str, Any]) -> tuple[str, dict[Any, Any]]:
    """The key that a run varies, and its values by their labels."""
    ((key, values),) = settings.get("vary", {"load": settings["loads"]}).items()
    return key, dict(zip(labels_of(values), values, strict=True))


def labels_of(values: Sequence[Any]) -> list[Any]:
    """As one column can hold them: all numbers, all true or false, or else all text."""
    values = [value[0] if isinstance(value, list) and len(value) == 1 else value for value in values]
    values = ["none" if value is None else value for value in values]  # pandas would read null as a gap
    kinds = set(map(type, values))
    if kinds == {int, float}:
        return [float(value) for value in values]
    if len(kinds) == 1 and kinds <= {int, float, bool}:
        return values
    return [value if isinstance(value, str) else json.dumps(value, ensure_ascii=False) for value in values]


def shown(label: Any) -> str:
    return f"{label:.10g}" if isinstance(label, float) else str(label)


def with_value(scenario: Scenario, key: str, value: Any, warn: bool = False) -> Scenario:
    """A checked copy. All else carries over, even what no file can hold."""

    def changed(part: Any, field: str, rest: str | None) -> Any:
        """`part` is what the key names up to `field`, and `rest` is what follows that."""
        if rest is None:
            return _in_place_of(part, field, key, value, warn)
        entries = _entries(part, field, scenario)
        # A name may hold dots, so the longest that fits is meant.
        name = max((name for name in entries if f"{rest}.".startswith(f"{name}.")), key=len, default=None)
        if name is None:
            word, holder = rest.partition(".")[0], key.removesuffix(f".{rest}")
            known = [each for each in entries if isinstance(part, tuple) or each not in _LABELS]
            hint = suggest(word, known) if known else f"{holder} holds no keys here, so vary it as a whole."
            raise InputError(f"The key to vary, {key}, has the unknown name {word!r}. {hint}")
        if name in _LABELS and not isinstance(part, tuple):
            raise InputError(f"{key} is a label, which changes nothing that is played. Vary a key such as capacity.")
        new = changed(entries[name], "" if isinstance(part, tuple) else name, rest[len(name) + 1 :] or None)
        if isinstance(part, tuple):
            return tuple((entries | {name: new}).values())
        if not isinstance(part, Scenario | Slice):
            return entries | {name: new}  # which the slice or scenario that holds it checks
        try:
            return part.replace(**{name: new})
        except InputError as error:
            raise InputError(f"{key} cannot be {value!r}. {error}") from None

    return changed(scenario, "", key)


def _entries(part: Any, field: str, scenario: Scenario) -> dict[str, Any]:
    if isinstance(part, BaseModel):
        return {name: getattr(part, name) for name in type(part).model_fields}
    if field == "slices" or field in _BY_RESOURCE:
        return dict(zip(scenario.slice_names if field == "slices" else scenario.resources, part, strict=True))
    return {}


def _in_place_of(old: Any, field: str, key: str, value: Any, warn: bool) -> Any:
    """A bare number must change one thing only: no distribution, and no proportion between resources."""
    if key in ("arrivals", "slices") or isinstance(old, Slice):
        raise InputError(f"{key} is a whole table. Vary one of its keys, like {_EXAMPLE}, or use a suite.")
    if not isinstance(value, Real):
        return value
    if field in _BY_RESOURCE:
        if len(set(old)) > 1:
            now, twice = (",".join(shown(times * each) for each in old) for times in (1, 2))
            raise InputError(
                f"{key} is [{now}], so one number for all resources is ambiguous. Vary one resource by its name, as "
                f"in {key}.NAME, or give each value as a list, like [{now}],[{twice}]."
            )
        return (value,) * len(old)
    if isinstance(old, Factor) and old.varies:
        raise InputError(f"{key} is a {old.distribution} distribution. Vary one of its keys, as {key}.KEY.")
    if isinstance(old, Duration) and old.distribution != "exponential":
        if warn:
            note = f"{key} stays {old.distribution}, and the values set its scale. To say so, vary {key}.scale."
            warnings.warn(note, stacklevel=1)
        return dict(old) | {"scale": value}
    return value


def _listed(key: str, values: Any) -> list[Any]:
    several = isinstance(values, Iterable) and not isinstance(values, str | Mapping | BaseModel)
    listed = [each.tolist() if hasattr(each, "tolist") else each for each in (values if several else [values])]
    if not listed:
        raise InputError(f"{key} is an empty list. Give at least one, or leave it out.")
    return listed
