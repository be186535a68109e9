"""The episodes that PPO learns from, each on its own network, and their training rewards."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.ppo.shaping import PAPER_CREDIT, Closeness, most_credit
from agents.request.agent import features_read
from agents.request.pay import earnings_of, over_lifetime
from agents.settings import RequestPPOSettings
from slice_env.common.arrays import Floats, Ints, Mask, Records, record
from slice_env.envs.request.single import request_batch
from slice_env.scenario.model import Scenario

LENGTH = 128  # offers of each env in a rollout
_EPISODES_OF_A_NETWORK = 4  # since building one costs as much as some thousands of offers
_DISCOUNT_REACH, _TRACE_REACH = 4.0, 0.7  # in lifetimes
_LEAST_RATE = 1e-9  # a scenario may have no traffic
_MEMORY = 0.8  # of the running means, from one rollout to the next

_ROW = record(  # of an env's present episode
    n_slices=np.int64,
    gamma=float,  # for each slot
    trace=float,  # GAE's lambda, for each slot too
    profit=float,  # about what a slot earns
    lifetime=float,  # the mean; returns are counted in the reward of so many slots
    most_credit=float,
    # Running sums.
    earned=float,
    slots=float,
)


class Rollout(NamedTuple):
    """Arrays of (LENGTH, envs). An env whose episode ends stands still until the next rollout."""

    features: NDArray[np.float32]  # with one step more, for the offer at the end
    decided: Mask  # whether the answer mattered: there was an offer, and it fitted
    admitted: Mask
    logits: NDArray[np.float32]  # of admitting
    rewards: Floats
    discounts: Floats  # of what follows each step
    traces: Floats  # GAE's lambda over each step
    offers: int  # how many were answered


class Episodes:
    def __init__(
        self, draw: Callable[[np.random.Generator], Scenario], settings: RequestPPOSettings, seed: int
    ) -> None:
        """Env i is seeded with `seed + i`."""
        self._draw, self._settings, self._drawn = draw, settings, list[Scenario]()
        self._generator = np.random.default_rng([seed, 0])
        self._batch = request_batch(settings.envs, scenario=self._next_network, reward=settings.reward)
        self._rows = np.zeros(settings.envs, _ROW)
        self._gap_weights: list[Sequence[float]] = [()] * settings.envs
        self._start(np.ones(settings.envs, bool), range(seed, seed + settings.envs))

    def play(self, logits_of: Callable[[NDArray[np.float32]], NDArray[np.float32]]) -> Rollout:
        batch, read = self._batch, features_read(self._settings.reward).astype(np.float32)
        if (finished := batch.finished(None)).any():
            self._start(finished)
        noise = self._generator.logistic(size=(LENGTH, len(self._rows)))
        steps = []
        for threshold in noise:
            seen, turns, finished = batch.observer.seen, batch.observer.offers.turns, batch.finished(None)
            features = batch.observe() * read
            logits, decided = logits_of(features), turns["fits"] & ~finished
            admitted = decided & (logits > threshold)
            before = features, logits, decided, admitted, ~finished, turns.copy(), batch.slots.copy()
            counts = seen.admitted_total + seen.action, seen.confirmed_total + seen.action
            steps.append((*before, *counts, batch.step(admitted, ignored=finished)))
        features, logits, decided, admitted, playing, offers, slots, *counts, rewards = map(
            np.array, zip(*steps, strict=True)
        )
        rows, elapsed = self._rows, np.diff(slots, axis=0, append=batch.slots[None])
        rewards = self._credited(rewards, admitted, offers, slots, counts)
        # The number of offers in a slot depends on the answers, so time is counted in slots and not in steps.
        discounts, traces = rows["gamma"] ** elapsed, rows["trace"] ** elapsed
        # Nothing terminates, so a constant shift for each slot changes no ranking. It keeps values near zero.
        rows["earned"] = _MEMORY * rows["earned"] + rewards.sum(axis=0)
        rows["slots"] = _MEMORY * rows["slots"] + elapsed.sum(axis=0)
        rewards -= rows["earned"] / np.maximum(rows["slots"], 1) * (1 - discounts) / (1 - rows["gamma"])
        features = np.concatenate([features, batch.observe()[None] * read])
        return Rollout(
            features, decided, admitted, logits, rewards / rows["lifetime"], discounts, traces, playing.sum()
        )

    def _next_network(self, generator: np.random.Generator) -> Scenario:
        if not self._drawn:
            self._drawn = [self._draw(generator)] * _EPISODES_OF_A_NETWORK
        return self._drawn.pop()

    def _start(self, rows: Mask, seeds: Sequence[int] | None = None) -> None:
        self._batch.reset(rows, seeds)
        for b in np.flatnonzero(rows):
            scenario = self._batch.starts[b].scenario
            self._rows[b], self._gap_weights[b] = _row_for(scenario, self._settings), scenario.gap_weights

    def _credited(self, rewards: Floats, admitted: Mask, offers: Records, slots: Ints, counts: list[Ints]) -> Floats:
        """The training rewards, in about a slot's profit. Only the paper's reward keeps the env's own."""
        rows, reward = self._rows, self._settings.reward
        pay = admitted * over_lifetime(earnings_of(offers), offers["lifetime"], rows["gamma"], rows["profit"])
        if reward == "profit":
            return pay
        lasting = np.zeros(admitted.shape)
        for n_slices in np.unique(rows["n_slices"][rows["n_slices"] > 1]):
            envs = np.flatnonzero(rows["n_slices"] == n_slices)
            t, i = np.nonzero(admitted[:, envs])
            b, weights = envs[i], np.array([self._gap_weights[b] for b in envs])
            gain = gain_in_closeness(*(each[t, b, :n_slices] for each in counts), offers["slice"][t, b], weights[i])
            # CSARs are cumulative, so a change in slot t lasts about t slots more.
            lasting[t, b] = ((slots[t, b] + 1) * gain).clip(-rows["most_credit"][b], rows["most_credit"][b])
        return rewards + PAPER_CREDIT * lasting if reward == "paper" else pay + lasting


def gain_in_closeness(admitted: Ints, confirmed: Ints, offered: Ints, gap_weights: Floats) -> Floats:
    """How much nearer to priority and fairness each episode is if a request of the offered slice is admitted, not lost.

    Only admissions are credited. Losses come whatever the agent does next, and would add nothing but noise.
    """
    one = np.arange(admitted.shape[1]) == offered[:, None]
    confirmed = confirmed + one

    def potential(admitted: Ints) -> Floats:
        csar = np.where(confirmed > 0, admitted / np.maximum(confirmed, 1), 1.0)
        return Closeness.of(csar, confirmed, gap_weights).potential

    return potential(admitted + one) - potential(admitted)


def _row_for(scenario: Scenario, settings: RequestPPOSettings) -> tuple[Any, ...]:
    """The scales come from admitting the same share of every slice, as large as fits."""
    lifetimes = np.minimum(scenario.mean_lifetimes, scenario.horizon)
    rates = np.maximum(scenario.arrival_rates, _LEAST_RATE)
    rates /= max(((rates * lifetimes) @ scenario.demand / scenario.capacity).max(), 1)
    lifetime, profit = rates @ lifetimes / rates.sum(), (rates * lifetimes) @ scenario.earnings
    gamma = 1 - 1 / (1 + _DISCOUNT_REACH * lifetime) if settings.gamma is None else settings.gamma
    trace = 1 - 1 / (1 + _TRACE_REACH * lifetime)
    return scenario.n_slices, gamma, trace, profit or 1.0, lifetime, most_credit(scenario), 0, 0
