"""A trained agent's files: plain arrays, and JSON that describes them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from slice_env.common.files import write_arrays, write_json

SHIPPED = Path(__file__).parent / "shipped"
# An agent is written in the oldest version that can hold it. Version 2 added the key "policy", and the kinds it names.
FORMAT_VERSION = 2

Arrays = Mapping[str, NDArray[Any]]


def save_agent(folder: Path, arrays: Arrays, description: Mapping[str, Any]) -> None:
    write_arrays(folder / "agent.npz", arrays)
    version = FORMAT_VERSION if "policy" in description else 1
    write_json(folder / "agent.json", {"format_version": version, **description})


def under(prefix: str, arrays: Arrays) -> dict[str, NDArray[Any]]:
    """The arrays named `prefix/...`, without the prefix."""
    return {key.split("/", 1)[1]: array for key, array in arrays.items() if key.startswith(f"{prefix}/")}
