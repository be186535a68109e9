"""Solving or tuning once, for all the agents that a benchmark builds on its threads."""

import functools
import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])


def memoized(function: F) -> F:
    """Cache the latest results. A thread that asks for one that is being worked out waits for it."""
    guard = threading.Lock()

    @functools.lru_cache(maxsize=64)
    def entry(*arguments: Hashable) -> tuple[threading.Lock, list[Any]]:
        return threading.Lock(), []

    @functools.wraps(function)
    def cached(*arguments: Hashable) -> Any:
        with guard:
            lock, results = entry(*arguments)
        with lock:
            if not results:
                results.append(function(*arguments))
        return results[0]

    return cast(F, cached)
