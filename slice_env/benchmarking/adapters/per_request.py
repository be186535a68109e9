"""Users' policies of SliceRequest-v0, asked in turn within each slot so that they pair with other agents."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from slice_env.benchmarking.adapters.models import Predictor
from slice_env.benchmarking.seeds import reset_agent
from slice_env.common.arrays import Ints
from slice_env.common.errors import InputError
from slice_env.envs.base.batch import row_of
from slice_env.envs.request.actions import as_answers
from slice_env.envs.request.agent import RequestAgent
from slice_env.envs.request.observations import OfferObserver
from slice_env.envs.request.single import SliceRequestEnv
from slice_env.rewards import COUNTS, RewardLike, copied_for_each_episode
from slice_env.scenario.model import Scenario


def answers_requests(agent: Any) -> bool:
    """Whether it says `env = "request"`, or has that env's action space."""
    env = getattr(agent, "env", None)
    if isinstance(env, str):  # an agent may use the same word for the env itself, or for its id
        return env == "request" or "SliceRequest-" in env
    space = getattr(agent, "action_space", None)
    # Three actions may well be an agent's own affair, unless it is a bare model or says that they are verdicts.
    verdicts = not hasattr(agent, "act") or str(getattr(agent, "action", None)) == "verdicts"
    return isinstance(space, spaces.Discrete) and bool(space.n == 2 or (space.n == 3 and verdicts))


class AskedInTurn(RequestAgent):
    """Gives a policy's `act(obs, info)` what the request env would."""

    def __init__(self, policy: Any, scenario: Scenario, observation: str, verdicts: bool, reward: RewardLike) -> None:
        if getattr(policy, "needs_preemption", False):
            raise InputError("It needs preemption, which SliceRequest-v0 lacks. Write it for SliceAdmission-v0.")
        super().__init__(scenario, policy.act, observation, verdicts)
        self.policy = policy
        self._takes_batches = bool(getattr(policy, "batched", False))
        # Episodes have different numbers of offers, so only a policy with no memory can serve several at once.
        self.batched = self._takes_batches and getattr(policy, "memoryless", False)
        self._slots, self._profit, self._asked = 0, 0.0, False
        self._counts = {name: np.zeros(scenario.n_slices, np.int64) for name in COUNTS}
        self._fork_slot: Any = None
        self.plans = getattr(policy, "plans", False) is True
        if self.plans:  # on forks of an env like the one that it was written for
            self.batched = False
            scenario.traffic.check_forks()
            settings: dict[str, Any] = {"observation": observation, "reward": copied_for_each_episode(reward)}
            self._own_env = SliceRequestEnv(scenario, action="verdicts" if verdicts else "choices", **settings)
            self._own_env.reset()

    def reset(self, seed: Any) -> None:
        reset_agent(self.policy, [seed] if self._takes_batches and not self.batched else seed)

    def act(self, obs: Mapping[str, Any], info: Mapping[str, Any] | None = None) -> Ints:
        if info and not self.batched and info["slot"]:
            self._slots, self._profit = self._slots + 1, self._profit + info["profit"]
            states = {"waiting": info["waiting"], "ongoing": info["in_service"]}
            self._counts = {name: total + info[name] for name, total in self._counts.items()} | states
        self._fork_slot = (info or {}).get("fork")
        return super().act(obs, info)

    def details(self) -> dict[str, Any]:
        return self.policy.details() if isinstance(self.policy, Predictor) else {}

    def answer(self, offers: OfferObserver, rows: Ints) -> Any:
        info = offers.info() | {"action_masks": offers.masks()}
        if not self.batched:
            info |= self._scored()
        fork = {"fork": functools.partial(self._fork, offers)} if self.plans else {}
        if self._takes_batches:
            return self.policy.act(row_of(offers.observe(), rows), row_of(info, rows) | fork)
        own = {key: values[0].item() if values.ndim == 1 else values[0] for key, values in info.items()}
        return as_answers(self.policy.act(row_of(offers.observe(), 0), own | fork), (), self.verdicts)[None]

    def _fork(self, offers: OfferObserver, seed: int | None = None) -> SliceRequestEnv:
        twin = self._own_env.fork(seed)
        twin.batch.take_over(self._fork_slot(seed).batch, offers)
        return twin

    def _scored(self) -> dict[str, Any]:
        """What the env's last step scored. Slots before the first offer count towards the first step."""
        scored = {"slots": np.array([self._slots * self._asked]), "profit": np.array([self._profit * self._asked])}
        scored |= {name: counts[None] * self._asked for name, counts in self._counts.items()}
        if self._asked:
            self._slots, self._profit = 0, 0.0
            self._counts = {name: counts * (name in ("waiting", "ongoing")) for name, counts in self._counts.items()}
        self._asked = True
        return scored
