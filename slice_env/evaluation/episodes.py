"""Playing episodes and recording them, in memory that does not grow with the horizon."""

import contextlib
import inspect
import random
import traceback
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from slice_env.common.arrays import Floats, Ints
from slice_env.core.state import State
from slice_env.envs.single import SliceAdmissionEnv
from slice_env.envs.vector import SliceAdmissionVectorEnv
from slice_env.evaluation.entrants import build_agent
from slice_env.rewards import RewardLike
from slice_env.scenario.model import Scenario

_MOST_STRETCHES = 100


def stretch_ends(horizon: int) -> Ints:
    """An episode is recorded in up to 100 stretches of slots. These are their last slots, counted from 1."""
    count = min(horizon, _MOST_STRETCHES)
    return np.arange(1, count + 1) * horizon // count


class Episodes(NamedTuple):
    """E episodes in S stretches. Scores are sums from the start of the episode to each stretch's end."""

    seed: Ints  # (E,)
    log_start: Ints  # (E,)
    reward: Floats  # (E, S)
    priority: Floats
    fairness: Floats
    min_utilization: Floats
    profit: Floats
    utilization: Floats  # (E, S, N)
    csar: Floats  # (E, S, K), as it stood at each stretch's end
    arrivals: Ints  # (E, K)
    admitted: Ints
    balked: Ints
    reneged: Ints
    preempted: Ints
    waited: Ints

    @classmethod
    def join(cls, parts: Sequence["Episodes"]) -> "Episodes":
        return cls(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


class Failure(NamedTuple):
    """An episode that ended because the agent raised, or gave an action that is not one."""

    agent: str
    load: float
    seed: int
    slot: int
    error: str
    traceback: str

    def __str__(self) -> str:
        return f"{self.agent} failed at load {self.load:g}, seed {self.seed}, slot {self.slot}: {self.error}"


class Played(NamedTuple):
    episodes: Episodes | None
    failures: list[Failure]

    @classmethod
    def join(cls, parts: Sequence["Played"]) -> "Played":
        finished = [part.episodes for part in parts if part.episodes]
        return cls(Episodes.join(finished) if finished else None, [f for part in parts for f in part.failures])


@dataclass(frozen=True)
class Job:
    """One agent on some seeds of one scenario: the unit that is sent to a worker and saved."""

    name: str
    entrant: Any
    scenario: Scenario
    reward: RewardLike
    span: str
    seeds: range

    def __call__(self) -> Played:
        played = self._play(self.seeds)
        if played.failures and len(self.seeds) > 1:
            # A batch cannot say which of its episodes was to blame, so play each alone.
            return Played.join([self._play([seed]) for seed in self.seeds])
        return played

    def _play(self, seeds: Sequence[int]) -> Played:
        slot = 0
        with _global_seed(seeds[0]):
            try:
                agent = build_agent(self.entrant, self.scenario, self.reward)
                env, seed = self._make_env(agent, seeds)
                obs, info = env.reset(seed=seed)
                if hasattr(agent, "reset"):
                    agent.reset(*[seed][: len(inspect.signature(agent.reset).parameters)])
                needs_masks = getattr(agent, "needs_masks", False)
                simulator, total, marks = env.batch.simulator, 0.0, []
                for end in stretch_ends(self.scenario.horizon).tolist():
                    while slot < end:
                        if needs_masks:
                            info["action_masks"] = env.action_masks()
                        obs, reward, _, _, info = env.step(agent.act(obs, info))
                        total = total + reward
                        slot += 1
                    marks.append(_running_sums(simulator.state, total))
            except (Exception, SystemExit) as error:
                summary = f"{type(error).__name__}: {error}"
                failure = Failure(self.name, self.scenario.load, seeds[0], slot, summary, traceback.format_exc())
                return Played(None, [failure])
        return Played(_episodes(simulator.state, seeds, marks), [])

    def _make_env(self, agent: Any, seeds: Sequence[int]) -> tuple[Any, int | list[int]]:
        settings: dict[str, Any] = {
            "scenario": self.scenario,
            "reward": self.reward,
            "span": self.span,
            "observation": _declared(agent, "observation", "full"),
            "action": _declared(agent, "action", "counts"),
            "preemption": bool(getattr(agent, "needs_preemption", False)),
        }
        if getattr(agent, "batched", False):
            return SliceAdmissionVectorEnv(len(seeds), **settings), list(seeds)
        return SliceAdmissionEnv(**settings), seeds[0]


def _declared(agent: Any, name: str, default: str) -> str:
    value = getattr(agent, name, None)  # an agent may use the same word for its last action
    return value if isinstance(value, str) else default


def _running_sums(state: State, reward: Any) -> dict[str, Floats]:
    sums = {
        score: state.episodes[f"{score}_total"].copy()
        for score in ("priority", "fairness", "min_utilization", "profit")
    }
    return sums | {
        "reward": np.atleast_1d(reward),
        "utilization": state.resources["utilization_total"].copy(),
        "csar": state.outcomes["csar"].copy(),
    }


def _episodes(state: State, seeds: Sequence[int], marks: list[dict[str, Floats]]) -> Episodes:
    slices = state.slices
    fields: dict[str, Any] = {key: np.stack([mark[key] for mark in marks], axis=1) for key in marks[0]}
    for count in ("admitted", "balked", "reneged", "preempted", "waited"):
        fields[count] = slices[f"{count}_total"].copy()
    return Episodes(
        seed=np.array(seeds),
        log_start=state.episodes["log_start"].copy(),
        arrivals=slices["arrivals_total"] - slices["arrivals"],  # less the slot that is never decided
        **fields,
    )


@contextlib.contextmanager
def _global_seed(seed: int) -> Iterator[None]:
    """Seed the global generators, which plain agents tend to draw from, and restore them afterwards."""
    python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
    random.seed(seed)
    np.random.seed(seed % 2**32)  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002
