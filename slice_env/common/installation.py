"""Telling this distribution's files from a user's, who may have an agents/ or baselines/ folder too."""

import functools
from pathlib import Path

PACKAGES = ("slice_env", "baselines", "agents")
ROOT = Path(__file__).resolve().parents[2]


@functools.cache
def is_ours(file: str | None) -> bool:
    return file is not None and any(Path(file).resolve().is_relative_to(ROOT / package) for package in PACKAGES)
