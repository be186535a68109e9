"""A user's reward, in a form that is as easy to learn from as profit, whatever its scale and sign.

Part of most rewards is linear in the profit and the counts. That part can be credited when a request is admitted,
which ties it to the decision. Each request is admitted or lost, so a cost for a loss is pay for an admission, less an
amount that no policy changes. The weights come from a trial. Poor ones would add noise, but favour no policy.
"""

from typing import Any, NamedTuple

import numpy as np

from slice_env.benchmarking.seeds import FIRST_TRAINING_SEED, seed_range
from slice_env.common.arrays import Floats, Records, padded
from slice_env.envs.admission.single import admission_batch
from slice_env.envs.request.offers import Offers
from slice_env.rewards import COUNTS, RewardLike, copied_for_each_episode
from slice_env.scenario.model import Scenario

_TRIAL_EPISODES, _MOST_TRIAL_SLOTS = 16, 400
_SPREADS_TO_A_UNIT = 4  # as for the named rewards
_ROUNDING = 1e-6  # as a share of the reward's spread


class Credit(NamedTuple):
    # What the reward gives for a unit of profit, and (K,) for a request of each slice.
    profit: float
    admitted: Floats
    lost: Floats
    arrivals: Floats
    # Of a slot of the trial.
    rest: float  # what the linear part leaves, on average
    credited: float
    size_of_credit: float
    unit_of_rest: float
    unit_of_whole: float
    reads_csars: bool  # False if profit, counts and utilization explain the reward

    @classmethod
    def of(cls, scenario: Scenario, reward: RewardLike) -> "Credit":
        rewards, profits, outcomes, utilization = _trial(scenario, reward)
        admitted, lost = outcomes["admitted"], outcomes["balked"] + outcomes["reneged"]
        weights, rest = _fit(rewards, [profits, admitted, lost, outcomes["arrivals"]])
        for_profit, (for_admitted, for_lost, for_arrivals) = float(weights[0]), weights[1:].reshape(3, -1)
        credited = for_profit * profits + admitted @ (for_admitted - for_lost)
        spread = rewards.std() or 1.0
        unexplained = _fit(rewards, [profits, utilization, *(outcomes[name] for name in COUNTS)])[1].std()
        return cls(
            *(for_profit, for_admitted, for_lost, for_arrivals),
            rest=float(rest.mean()),
            credited=float(credited.mean()),
            size_of_credit=float(np.abs(credited).mean()),
            unit_of_rest=float(_SPREADS_TO_A_UNIT * max(rest.std(), _ROUNDING * spread)),
            unit_of_whole=float(_SPREADS_TO_A_UNIT * spread),
            reads_csars=bool(unexplained > _ROUNDING * spread),
        )


class Credits:
    """Those of the networks that a batch of the request env is playing, as arrays with a row for each episode."""

    def __init__(self, reward: RewardLike, size: int) -> None:
        self._reward, self._tried = reward, dict[int, tuple[Scenario, Credit]]()
        (self._profit, self._rest), self._weights = np.zeros((2, size)), np.zeros((3, size, 0))

    def start(self, b: int | np.integer, scenario: Scenario) -> Credit:
        if id(scenario) not in self._tried:
            self._tried = dict(list(self._tried.items())[-len(self._profit) :])
            self._tried[id(scenario)] = scenario, Credit.of(scenario, self._reward)  # kept alive for its id
        credit = self._tried[id(scenario)][1]
        self._weights = padded(self._weights, (3, len(self._profit), scenario.n_slices))
        self._profit[b], self._rest[b], self._weights[:, b] = credit.profit, credit.rest, 0
        self._weights[:, b, : scenario.n_slices] = credit.admitted, credit.lost, credit.arrivals
        return credit

    def earnings_of(self, offers: Records) -> Floats:
        """What each episode's offer would earn of the reward in a slot.

        The credit for admitting is spread over the lifetime, as a fee is. Undiscounted, it would outweigh the others.
        """
        for_admitted, for_lost, _ = self._weights[:, np.arange(len(offers)), offers["slice"]]
        once = self._profit * offers["fee"] + for_admitted - for_lost
        return self._profit * offers["price"] + once / offers["lifetime"]

    def rest_of(self, rewards: Floats, offers: Offers) -> Floats:
        """Of a step's rewards, less their linear part and their usual rest."""
        tallies = offers.tallies[:, : self._weights.shape[2]]
        counts = np.array([tallies["admitted"], tallies["balked"] + tallies["reneged"], tallies["arrivals"]])
        linear = self._profit * offers.turns["profit"] + (self._weights * counts).sum(axis=(0, 2))
        return rewards - linear - self._rest * offers.turns["slots"]


def _trial(scenario: Scenario, reward: RewardLike) -> tuple[Floats, Floats, Records, Floats]:
    """The rewards, profits, outcomes and utilization of slots in which random shares are admitted."""
    batch = admission_batch(_TRIAL_EPISODES, scenario=scenario, action="shares", reward=copied_for_each_episode(reward))
    batch.reset(np.ones(_TRIAL_EPISODES, bool), seed_range(_TRIAL_EPISODES, block=FIRST_TRAINING_SEED))
    generator, slots = np.random.default_rng(0), []
    habits = generator.uniform(-1, 1, batch.action_shape)
    for _ in range(min(scenario.horizon, _MOST_TRIAL_SLOTS)):
        rewards, state = batch.step(generator.normal(habits)), batch.simulator.state
        seen = state.episodes["profit"], state.outcomes, state.resources["utilization"]
        slots.append((rewards, *(each.copy() for each in seen)))
    rewards, profits, outcomes, utilization = map(np.concatenate, zip(*slots, strict=True))
    return rewards, profits, outcomes, utilization


def _fit(rewards: Floats, columns: list[Any]) -> tuple[Floats, Floats]:
    """The weights by least squares, and what they leave of each reward."""
    inputs = np.column_stack(columns)
    spreads = np.where(np.ptp(inputs, axis=0) > 0, inputs.std(axis=0), np.inf)
    weights = np.linalg.lstsq((inputs - inputs.mean(axis=0)) / spreads, rewards - rewards.mean(), 1e-9)[0] / spreads
    return weights, rewards - inputs @ weights
