"""Telling this distribution's files from a user's, who may have an agents/ or baselines/ folder too."""

import functools
import sysconfig
from pathlib import Path

PACKAGES = ("slice_env", "baselines", "agents")
ROOT = Path(__file__).resolve().parents[2]
_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}


@functools.cache
def is_ours(file: str | None) -> bool:
    return file is not None and any(Path(file).resolve().is_relative_to(ROOT / package) for package in PACKAGES)


def is_users(file: str | None) -> bool:
    if file is None or is_ours(file) or not Path(file).is_absolute():
        return False
    return not (_LIBRARY_FOLDERS & set(Path(file).parts) or Path(file).is_relative_to(sysconfig.get_path("stdlib")))
