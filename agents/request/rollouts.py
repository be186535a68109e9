"""The episodes that PPO learns from, each on its own network, and their training rewards."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.ppo.shaping import PAPER_CREDIT, Closeness, most_credit
from agents.request.agent import features_read
from agents.request.pay import earnings_of, over_lifetime
from agents.runs.credit import Credits
from agents.settings import RequestPPOSettings
from slice_env.common.arrays import Floats, Ints, Mask, Records, record
from slice_env.envs.request.single import request_batch
from slice_env.rewards import copied_for_each_episode
from slice_env.scenario.model import Scenario

LENGTH = 128  # offers of each env in a rollout
_EPISODES_OF_A_NETWORK = 4  # since building one costs as much as some thousands of offers
_DISCOUNT_REACH, _TRACE_REACH = 4.0, 0.7  # in lifetimes
_LEAST_RATE = 1e-9  # a scenario may have no traffic
_MEMORY = 0.8  # of the running means, from one rollout to the next

_Actor = Callable[[NDArray[np.float32]], NDArray[np.float32]]  # from features to the logits of admitting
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


class _Step(NamedTuple):
    """All but the rewards are as they were before the answer. Stacked, it holds a whole rollout."""

    features: NDArray[np.float32]
    logits: NDArray[np.float32]
    playing: Mask
    decided: Mask
    admitted: Mask
    offers: Records
    slots: Ints
    admitted_total: Ints
    confirmed_total: Ints
    rewards: Floats  # the env's own, or a user's with its linear part credited


class Episodes:
    def __init__(
        self,
        draw: Callable[[np.random.Generator], Scenario],
        settings: RequestPPOSettings,
        seed: int,
        read: Mask | None = None,
    ) -> None:
        """Env i is seeded with `seed + i`. The features that are not `read` are zeros."""
        self._draw, self._settings, self._drawn = draw, settings, list[Scenario]()
        self._generator = np.random.default_rng([seed, 0])
        self._batch = request_batch(
            settings.envs, scenario=self._next_network, reward=copied_for_each_episode(settings.reward)
        )
        self._credits = Credits(settings.reward, settings.envs) if callable(settings.reward) else None
        read = features_read(settings.reward) if read is None else read
        self._rows, self._read = np.zeros(settings.envs, _ROW), read.astype(np.float32)
        self._gap_weights: list[Sequence[float]] = [()] * settings.envs
        self._start(np.ones(settings.envs, bool), range(seed, seed + settings.envs))

    def play(self, logits_of: _Actor) -> Rollout:
        batch, rows = self._batch, self._rows
        if (finished := batch.finished(None)).any():
            self._start(finished)
        played = [self._step(logits_of, noise) for noise in self._generator.logistic(size=(LENGTH, len(rows)))]
        steps = _Step._make(map(np.array, zip(*played, strict=True)))
        rewards, elapsed = self._credited(steps), np.diff(steps.slots, axis=0, append=batch.slots[None])
        # The number of offers in a slot depends on the answers, so time is counted in slots and not in steps.
        discounts, traces = rows["gamma"] ** elapsed, rows["trace"] ** elapsed
        # Nothing terminates, so a constant shift for each slot changes no ranking. It keeps values near zero.
        rows["earned"] = _MEMORY * rows["earned"] + rewards.sum(axis=0)
        rows["slots"] = _MEMORY * rows["slots"] + elapsed.sum(axis=0)
        rewards -= rows["earned"] / np.maximum(rows["slots"], 1) * (1 - discounts) / (1 - rows["gamma"])
        rewards /= rows["lifetime"]
        features, offers = np.concatenate([steps.features, batch.observe()[None] * self._read]), steps.playing.sum()
        return Rollout(features, steps.decided, steps.admitted, steps.logits, rewards, discounts, traces, int(offers))

    def _step(self, logits_of: _Actor, noise: Floats) -> _Step:
        batch = self._batch
        seen, offers, slots = batch.observer.seen, batch.observer.offers.turns.copy(), batch.slots.copy()
        features, playing = batch.observe() * self._read, ~batch.finished(None)
        logits, decided = logits_of(features), offers["fits"] & playing
        admitted = decided & (logits > noise)
        totals = seen.admitted_total + seen.action, seen.confirmed_total + seen.action
        rewards = batch.step(admitted, ~playing)
        if self._credits:
            pay = over_lifetime(self._credits.earnings_of(offers), offers["lifetime"], self._rows["gamma"])
            rewards = self._credits.rest_of(rewards, batch.observer.offers) * playing + pay * admitted
        return _Step(features, logits, playing, decided, admitted, offers, slots, *totals, rewards)

    def _next_network(self, generator: np.random.Generator) -> Scenario:
        if not self._drawn:
            self._drawn = [self._draw(generator)] * _EPISODES_OF_A_NETWORK
        return self._drawn.pop()

    def _start(self, rows: Mask, seeds: Sequence[int] | None = None) -> None:
        self._batch.reset(rows, seeds)
        for b in np.flatnonzero(rows):
            scenario = self._batch.starts[b].scenario
            self._rows[b], self._gap_weights[b] = _row_for(scenario, self._settings), scenario.gap_weights
            if self._credits:
                credit = self._credits.start(b, scenario)
                self._rows[b]["profit"] = credit.size_of_credit + credit.unit_of_rest

    def _credited(self, steps: _Step) -> Floats:
        """The training rewards, in about a slot's profit. Only the paper's reward keeps the env's own."""
        rows, reward, admitted, offers = self._rows, self._settings.reward, steps.admitted, steps.offers
        if self._credits:
            return steps.rewards / rows["profit"]
        pay = admitted * over_lifetime(earnings_of(offers), offers["lifetime"], rows["gamma"], rows["profit"])
        if reward == "profit":
            return pay
        lasting = np.zeros(admitted.shape)
        for n_slices in np.unique(rows["n_slices"][rows["n_slices"] > 1]):
            envs = np.flatnonzero(rows["n_slices"] == n_slices)
            t, i = np.nonzero(admitted[:, envs])
            b, weights = envs[i], np.array([self._gap_weights[b] for b in envs])
            totals = steps.admitted_total[t, b, :n_slices], steps.confirmed_total[t, b, :n_slices]
            gain = gain_in_closeness(*totals, offers["slice"][t, b], weights[i])
            # CSARs are cumulative, so a change in slot t lasts about t slots more.
            lasting[t, b] = ((steps.slots[t, b] + 1) * gain).clip(-rows["most_credit"][b], rows["most_credit"][b])
        return steps.rewards + PAPER_CREDIT * lasting if reward == "paper" else pay + lasting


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
