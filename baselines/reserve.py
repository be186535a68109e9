"""Reserve: trunk reservation, which keeps the last of the capacity for the requests that are worth most."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from baselines.solvers.thresholds import ORDERS, Rule, best_rule, serving_order
from baselines.tuning import NETWORK_AND_TRAFFIC, TUNING_SEEDS, check_tunable, remembered, tuning_rewards
from slice_env.agent import CompiledAgent
from slice_env.benchmarking.adapters.building import Configured
from slice_env.benchmarking.running.jobs import rests_on_users_code
from slice_env.benchmarking.running.sweep import Sweep
from slice_env.common.arrays import Floats, Ints
from slice_env.common.errors import InputError, check_choice, check_number
from slice_env.core.jit import kernel
from slice_env.core.runs import admit_run, limit_run
from slice_env.core.view import Network, Policy, Seen
from slice_env.rewards import RewardLike
from slice_env.scenario.files import ScenarioLike
from slice_env.scenario.model import Scenario


class Reserve(CompiledAgent):
    """Admits a request only if that leaves its slice's threshold idle, of each resource that it uses.

    Args:
        reward: What to tune for. The search takes some seconds, and runs when the agent is first used.
        thresholds: One share of the capacity for each slice, to use in place of tuned ones.
        order: With `thresholds`, who is served first: by "priority" (the default) or by "pay".
    """

    rests_on = NETWORK_AND_TRAFFIC

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        reward: RewardLike = "profit",
        *,
        thresholds: Sequence[float] | None = None,
        order: str | None = None,
    ) -> None:
        super().__init__(scenario)
        self._reward, self.plays_for = reward, reward if thresholds is None else None
        if thresholds is not None:
            self.rule = _given_rule(self.scenario, thresholds, ORDERS[0] if order is None else order)
            vars(self)["rests_on"] = ("demand", "capacity", "earnings")  # given thresholds suit any traffic
        elif order is not None:
            raise InputError("order is tuned along with the thresholds. Give thresholds too, or leave order out.")
        else:
            check_tunable(self.scenario, reward)
            self.searches_anew = rests_on_users_code(self.scenario, reward)

    @functools.cached_property
    def rule(self) -> Rule:
        return _tuned_rule(self.scenario, self._reward)

    @functools.cached_property
    def _settings(self) -> "ReserveSettings":
        kept_idle = np.outer(self.rule.thresholds, self.scenario.capacity)
        return ReserveSettings(serving_order(self.scenario, self.rule.order), kept_idle)

    def compiled_policy(self, size: int) -> Policy:
        return Policy(_decide, self._settings, runs_only=True)

    def details(self) -> dict[str, Any]:
        return {"thresholds": list(self.rule.thresholds), "order": self.rule.order}


def _given_rule(scenario: Scenario, thresholds: Any, order: str) -> Rule:
    check_choice("order", order, ORDERS)
    if not isinstance(thresholds, Sequence | np.ndarray) or len(thresholds) != scenario.n_slices:
        raise InputError(f"thresholds must list {scenario.n_slices} shares, one for each slice, not {thresholds!r}.")
    return Rule(tuple(check_number("A threshold", share, 0, 1) for share in thresholds), order)


@remembered
def _tuned_rule(scenario: Scenario, reward: RewardLike) -> Rule:
    def score(played_on: Scenario, rule: Rule, seeds: int) -> float:
        agents = {"reserve": Configured(Reserve, rule._asdict())}
        return tuning_rewards(agents, played_on, reward, seeds, Sweep())["reserve"]

    return best_rule(scenario, score, TUNING_SEEDS)


class ReserveSettings(NamedTuple):
    order: Ints  # (K,) the slices as they are served
    kept_idle: Floats  # (K, N) what a slice must leave of each resource that it uses


Settings = ReserveSettings  # its name in a Reserve that release 0.2 pickled


@kernel
def _decide(network: Network, seen: Seen, settings: ReserveSettings, first: int, end: int) -> None:
    for b in range(first, end):
        idle = seen.available_resources[b]
        for k in settings.order:
            count = seen.queue_lengths[b, k]
            for n in range(len(idle)):
                count = limit_run(network, seen, b, k, count, n, idle[n] - settings.kept_idle[k, n])
            admit_run(network, seen, b, k, count)
