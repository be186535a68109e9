"""The base classes of the shipped agents. A user's agent needs none.

Users subclass the shipped ones, so names here avoid those that they would pick, such as `network` and `policy`.
"""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from slice_env.common.arrays import Ints
from slice_env.core.threads import run_split
from slice_env.core.view import Network, Policy, Visible
from slice_env.scenario.files import ScenarioLike, load_scenario


class BatchedAgent(ABC):
    """Decides for a whole batch at once, through `act` or SB3's `predict`."""

    batched = True
    needs_preemption = False
    picks_requests: ClassVar[bool] = False  # whether its action is "choices" where requests differ
    sees_requests = False
    searches_anew = False  # whether each instance must search for its settings, which takes long
    # The attributes of its scenario that its decisions rest on. The benchmark refuses a scenario where they differ.
    rests_on: ClassVar[tuple[str, ...]] = ("demand", "capacity", "gap_weights", "earnings", "mean_lifetimes")

    def __init__(self, scenario: ScenarioLike = "paper") -> None:
        self.scenario = load_scenario(scenario)
        self.known_network = Network.of(self.scenario)
        self._network_id = self.scenario.network_id
        self.sees_requests = self.scenario.requests_differ
        if self.gives_choices:
            self.action = "choices"

    @property
    def gives_choices(self) -> bool:
        return self.picks_requests and self.sees_requests

    def __setstate__(self, saved: dict[str, Any]) -> None:
        vars(self).update(saved)
        if "known_network" in saved and not len(self.known_network.differs):
            self.known_network = Network.of(self.scenario)

    def act(self, obs: Mapping[str, Any], info: Mapping[str, Any] | None = None) -> Ints:
        """The action for an observation, or a batch of them for a batch. It is choices if the info asks for them."""
        seen, info = Visible(self.known_network, obs, info), info or {}
        admissions = self.decide_batch(seen)
        played_on = info.get("network", self._network_id)
        if played_on != self._network_id if seen.single else (np.asarray(played_on) != self._network_id).any():
            warnings.warn(
                f"This {type(self).__name__} was built for {self.scenario.name!r}, but the env has other demands or "
                "capacities, so it misjudges what fits. Build it from env.unwrapped.scenario.",
                stacklevel=2,
            )
        if self.picks_requests and not self.sees_requests and "waiting_demand" in info:
            warnings.warn(
                f"This {type(self).__name__} was built for {self.scenario.name!r}, whose requests are alike, but the "
                "env's differ or announce their lifetimes. Build it from env.unwrapped.scenario.",
                stacklevel=2,
            )
        if "choices" in info and admissions.ndim == 2:
            admissions = np.arange(np.max(info["choices"])) < admissions[:, :, None]
        if admissions.ndim == 3:
            admissions = admissions.reshape(seen.size, -1).astype(np.int8)
        return admissions[0] if seen.single else admissions

    def predict(
        self,
        observation: Mapping[str, Any],
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
        action_masks: Any = None,
    ) -> tuple[Ints, None]:
        """Stable-Baselines3's interface. It passes no info, so the env must give the full observation."""
        return self.act(observation), None

    def details(self) -> dict[str, Any]:
        """What it chose for itself, such as tuned parameters, for the results to record."""
        return {}

    @abstractmethod
    def decide_batch(self, seen: Visible) -> NDArray[Any]:
        """(B, K) admission vectors, or (B, K, W) choices."""


class CompiledAgent(BatchedAgent):
    """Decides by one kernel, which `act` calls and which also plays whole episodes without Python.

    It is for contributors: its kernel reads the private `Seen` and `Network`, which any release may change.
    """

    reads: ClassVar[tuple[str, ...]] = ("queue_lengths", "available_resources")  # those of SLOT_KEYS that it needs
    threads = 1

    @abstractmethod
    def compiled_policy(self, size: int) -> Policy:
        """The kernel and its settings for a batch of `size` episodes. Rows on different threads share no scratch."""

    def check_env_settings(self, seen: Visible) -> None:
        """Refuse an env whose settings it cannot play under."""

    def reads_window(self, seen: Visible) -> bool:
        return self.sees_requests

    def decide_batch(self, seen: Visible) -> NDArray[Any]:
        self.check_env_settings(seen)
        arrays, policy = seen.arrays(self.reads, self.reads_window(seen)), self.compiled_policy(seen.size)
        run_split(policy.decide, (self.known_network, arrays, policy.settings), seen.size, self.threads)
        return arrays.chosen if self.gives_choices else arrays.action


def plays_compiled(agent: Any) -> bool:
    """False for a subclass or an instance that has replaced any step on the way from `act` to the kernel."""
    own = {"act": BatchedAgent.act, "decide_batch": CompiledAgent.decide_batch}
    return isinstance(agent, CompiledAgent) and all(
        getattr(getattr(agent, name), "__func__", None) is method for name, method in own.items()
    )
