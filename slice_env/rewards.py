"""Rewards, as functions of a slot's scores. A named one is a formula here and its entry in SCALAR_FORMULAS."""

import copy
import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from slice_env.common.arrays import Floats, Ints
from slice_env.common.errors import InputError, check_choice
from slice_env.common.functions import digest_of

COUNTS = ("arrivals", "balked", "reneged", "rejected", "admitted", "preempted", "waiting", "ongoing")
_PLACES = {name: place for place, name in enumerate(COUNTS)}
PLAY_FOR_ANOTHER = (
    "Let it play for one of those, with --agent {agent}:reward=profit (in Python, give a function of the scenario that "
    "builds it so). psaccf-tuned, reserve and train adapt to yours."
)
_no_counts: Callable[[], Any] = partial(np.zeros, 0, np.int64)


@dataclass(frozen=True)
class Scores:
    """What a reward function is given. Read a score as `scores.profit` or `scores["profit"]`.

    Attributes:
        priority: 1 if no slice's acceptance ratio is below that of a lower slice, and otherwise 0.
        fairness: How even the gaps between neighbouring slices' acceptance ratios are, from 0 to 1.
        utilization: (N,) the share of each resource that is in use.
        profit: What was earned in the slot, in the scenario's units.
        csar: (K,) each slice's acceptance ratio so far.
        slot: The slot's number, from 0.
        arrivals: (K,) how many requests of each slice arrived in the slot.
        balked: (K,) how many of those did not join the queue.
        reneged: (K,) how many ran out of patience as the slot opened.
        rejected: (K,) how many the agent turned away for good.
        admitted: (K,) how many it started.
        preempted: (K,) how many it evicted.
        waiting: (K,) how many are in the queue after the decision.
        ongoing: (K,) how many are in service after the decision.
    """

    priority: float
    fairness: float
    utilization: Floats
    profit: float
    csar: Floats
    slot: int = 0
    arrivals: Ints = field(default_factory=_no_counts)
    balked: Ints = field(default_factory=_no_counts)
    reneged: Ints = field(default_factory=_no_counts)
    rejected: Ints = field(default_factory=_no_counts)
    admitted: Ints = field(default_factory=_no_counts)
    preempted: Ints = field(default_factory=_no_counts)
    waiting: Ints = field(default_factory=_no_counts)
    ongoing: Ints = field(default_factory=_no_counts)

    def __getitem__(self, name: str) -> Any:
        return getattr(self, name) if name in _PLACES else vars(self)[name]

    def __getattr__(self, name: str) -> Any:
        if name not in _PLACES:
            raise AttributeError(f"Scores has no {name!r}.", name=name, obj=self)
        return vars(self)["_counts"][_PLACES[name]]


def scores_with(numbers: Any, utilization: Floats, csar: Floats, counts: Ints) -> Scores:
    """From the next slot's number, the priority, the fairness and the profit, and arrays that it may keep.

    The constructor would take longer than a slot. So the (COUNTS, K) array is only split when a count is read.
    """
    scores = object.__new__(Scores)
    fields = scores.__dict__
    next_slot, fields["priority"], fields["fairness"], fields["profit"] = numbers
    fields["slot"], fields["utilization"], fields["csar"], fields["_counts"] = next_slot - 1, utilization, csar, counts
    return scores


RewardLike = str | Callable[..., Any]  # a name, a function of Scores, or a class whose instances are such functions


@dataclass(frozen=True)
class EachEpisode:
    """A reward that is built anew for each episode, as a class is."""

    build: Callable[[], Callable[[Scores], float]]


def copied_for_each_episode(reward: RewardLike) -> RewardLike | EachEpisode:
    """So that a reward with memory scores an episode alike, whatever was played beside it or before it."""
    if not callable(reward) or isinstance(reward, type):
        return reward
    try:
        copy.deepcopy(reward)
    except Exception as error:
        warnings.warn(
            f"The reward cannot be copied ({error}), so all episodes share it. If it keeps memory, give its class.",
            stacklevel=2,
        )
        return reward
    return EachEpisode(partial(copy.deepcopy, reward))


# Each takes floats or arrays alike. `profit` is a share of the most that a full network can earn.
def _paper(priority: Any, fairness: Any, utilization: Any, profit: Any) -> Any:
    return (priority + fairness + utilization) / 3


def _profit(priority: Any, fairness: Any, utilization: Any, profit: Any) -> Any:
    return profit


def _fair_profit(priority: Any, fairness: Any, utilization: Any, profit: Any) -> Any:
    return profit * fairness


SCALAR_FORMULAS = {"paper": _paper, "profit": _profit, "fair_profit": _fair_profit}


def check_scalar_reward(reward: RewardLike) -> None:
    """Agents can only be ranked, tuned or trained on one number."""
    if not callable(reward):
        check_choice("reward", reward, SCALAR_FORMULAS)


def check_named_reward(reward: RewardLike, who: str, known: Collection[str], way_out: str) -> None:
    """For what rests on a reward's formula."""
    if callable(reward):
        raise InputError(
            f"{who[0].upper()}{who[1:]} knows only the rewards {', '.join(known)}, not your own. {way_out}"
        )
    check_choice(f"reward for {who}", reward, known)


def reward_settings(reward: RewardLike) -> dict[str, str]:
    """What identifies it in run.json."""
    return {"reward": reward_name(reward)} | ({"reward_code": digest_of(reward)} if callable(reward) else {})


def reward_name(reward: RewardLike) -> str:
    """As results state it. A function must not pass for the named reward that it is called after."""
    if isinstance(reward, str):
        return reward
    name = getattr(reward, "__name__", "custom")
    return f"custom {name}" if name in SCALAR_FORMULAS else name
