"""The base class for agents that decide for a whole batch at once."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from slice_env.core.state import Ints
from slice_env.core.view import Network, Visible
from slice_env.scenario.files import ScenarioLike, load_scenario


class BatchedAgent(ABC):
    """Gives the shipped agents `act` and SB3's `predict`. A user's agent needs no base class."""

    batched = True
    needs_preemption = False

    def __init__(self, scenario: ScenarioLike = "paper") -> None:
        self.scenario = load_scenario(scenario)
        self._network = Network.of(self.scenario)

    def act(self, obs: Mapping[str, Any], info: Mapping[str, Any] | None = None) -> Ints:
        """The admission vector for an observation, or a batch of them for a batch."""
        seen = Visible(self._network, obs, info)
        admissions = self._decide(seen)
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

    @abstractmethod
    def _decide(self, seen: Visible) -> Ints:
        """(B, K) admission vectors."""
