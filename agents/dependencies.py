"""Telling a user without the `rl` extra how to get it."""

import importlib

from slice_env.common.errors import InputError


def require_rl() -> None:
    for module in ("stable_baselines3", "sb3_contrib"):
        try:
            importlib.import_module(module)
        except ImportError as error:
            raise InputError(
                f"This needs Stable-Baselines3 and PyTorch from slice-env[rl] ({error}). In the slice-env folder, "
                'run: pip install ".[rl]"'
            ) from None
