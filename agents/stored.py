"""A trained agent's files: plain arrays, and JSON that describes them."""

import contextlib
import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from slice_env.common.arrays import Floats
from slice_env.common.errors import InputError
from slice_env.common.files import read_arrays, read_json, write_arrays, write_json

SHIPPED = Path(__file__).parent / "shipped"
# An agent is written in the oldest version that can hold it. Version 2 added the key "policy", and the kinds it names.
# Version 3 added the second generalist, whose description names it, and the policy "request-ppo".
FORMAT_VERSION = 3

Arrays = Mapping[str, NDArray[Any]]


def save_agent(folder: Path, arrays: Arrays, description: Mapping[str, Any]) -> None:
    write_arrays(folder / "agent.npz", arrays)
    version = 2 if "policy" in description else 1
    write_json(folder / "agent.json", {"format_version": version, **description})


@contextlib.contextmanager
def opening_agent(folder: Path) -> Iterator[tuple[dict[str, Any], Arrays]]:
    """Yields its description and its arrays. If the block fails on what they hold, the agent is damaged."""
    if not (folder / "agent.json").exists():
        raise InputError(f"{folder} holds no agent.json. Give the folder that `slice-env train` wrote.")
    description, arrays = read_json(folder / "agent.json", FORMAT_VERSION), read_arrays(folder / "agent.npz")
    try:
        yield description, arrays
    except InputError:
        raise
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(f"The agent in {folder} is damaged ({error!r}). Copy or train it again.") from None


def layers_of(arrays: Arrays, kind: Any = np.float64) -> list[tuple[Floats, Floats]]:
    """The weights `weight_i`, turned for `inputs @ weight`, each with its `bias_i`."""
    return [(arrays[f"weight_{i}"].T.astype(kind), arrays[f"bias_{i}"].astype(kind)) for i in range(len(arrays) // 2)]


def relu(sums: Floats) -> Floats:
    return np.maximum(sums, 0)


def forward(layers: Sequence[tuple[Floats, Floats]], activation: Callable[[Floats], Floats], values: Any) -> Floats:
    """The outputs of the last layer, which alone has no activation."""
    for weight, bias in layers[:-1]:
        values = activation(values @ weight + bias)
    weight, bias = layers[-1]
    return values @ weight + bias


def fingerprint_of(arrays: Arrays) -> str:
    return hashlib.sha256(b"".join(arrays[name].tobytes() for name in sorted(arrays))).hexdigest()


def under(prefix: str, arrays: Arrays) -> dict[str, NDArray[Any]]:
    """The arrays named `prefix/...`, without the prefix."""
    return {key.split("/", 1)[1]: array for key, array in arrays.items() if key.startswith(f"{prefix}/")}
