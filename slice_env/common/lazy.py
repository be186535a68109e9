"""Public names that are imported on first use, so that the command starts quickly."""

import importlib
import sys
from collections.abc import Mapping
from typing import Any


def load_name(package: str, name: str, modules: Mapping[str, str]) -> Any:
    """A package's `__getattr__`. `modules` gives each public name's module, within the package."""
    if name not in modules:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    value = getattr(importlib.import_module(f"{package}.{modules[name]}"), name)
    setattr(sys.modules[package], name, value)
    return value
