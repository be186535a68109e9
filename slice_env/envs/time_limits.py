"""Gymnasium's `max_episode_steps`, beside the horizon."""

import sys
import warnings
from typing import Any

from slice_env.common.errors import InputError, check_count
from slice_env.envs.base.starts import NetworksLike, is_one_network
from slice_env.envs.call_stack import limits_of_make
from slice_env.scenario.files import load_scenario


class Horizon(int):
    """An env's horizon in its spec. If it comes back as a limit, the user did not ask for one."""


def checked_limit(max_episode_steps: int | None) -> int | None:
    if max_episode_steps in (None, -1) or isinstance(max_episode_steps, Horizon):  # -1 is Gymnasium's "no limit"
        return None
    check_count("max_episode_steps", max_episode_steps, 1, sys.maxsize)
    return max_episode_steps


def _horizon_of(scenario: Any, horizon: int | None) -> int:
    """0 where each episode's network brings its own."""
    return load_scenario(scenario, horizon=horizon).horizon if is_one_network(scenario) else horizon or 0


def horizon_under(limit: int | None, scenario: NetworksLike, horizon: int | None) -> int | None:
    """The `horizon` argument with which an episode of a step a slot reaches the limit."""
    if limit is None:
        return horizon
    if _horizon_of(scenario, horizon) >= limit:
        return horizon
    if horizon is not None:
        raise InputError(
            f"max_episode_steps={limit} would never be reached, because horizon={horizon} ends the episode first. "
            "Give only one of them."
        )
    return limit


def limit_to_reach(env: Any, scenario: NetworksLike, horizon: int | None) -> int | None:
    """The `max_episode_steps` that the user asked `gymnasium.make` for, if any."""
    given, registered = limits_of_make(env)
    if given is None and isinstance(registered, Horizon):
        if _horizon_of(scenario, horizon) > registered:
            warnings.warn(
                f"The spec is that of an env with a horizon of {registered}, and ends the episodes there. "
                "Pass max_episode_steps=-1 to play the whole horizon.",
                stacklevel=4,
            )
        return None
    return checked_limit(registered if given is None and horizon is None else given)


class LimitWatch:
    """Warns once if the horizon ends an episode of SliceRequest-v0 before a limit on its steps, given alone."""

    def __init__(self, limit: int | None, horizon: int | None) -> None:
        self._limit = limit if horizon is None else None

    def ended(self, steps: int, horizon: int) -> None:
        if self._limit is not None and steps < self._limit:
            warnings.warn(
                f"The horizon of {horizon} slots ended an episode after {steps} offers, short of "
                f"max_episode_steps={self._limit}. For longer episodes, give a longer horizon.",
                stacklevel=3,
            )
            self._limit = None
