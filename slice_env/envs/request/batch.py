"""Episodes that are played one offer at a time, for the single env and the vector env."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from slice_env.common.arrays import Floats, Mask
from slice_env.common.errors import InputError, check_choice
from slice_env.core.jit import bind
from slice_env.core.view import seen_in
from slice_env.envs.admission.observations import OBSERVATIONS
from slice_env.envs.base.batch import Batch
from slice_env.envs.base.starts import Start
from slice_env.envs.rendering.snapshot import Offer
from slice_env.envs.request.actions import as_answers
from slice_env.envs.request.features import terms_of
from slice_env.envs.request.kernels import SCORED, play_to_offers
from slice_env.envs.request.observations import OfferObserver, blank_offers, observation_space
from slice_env.envs.request.offers import NEW_SLOT, NOBODY, OFFERED, Offers

_SPARE_SCORES = 256  # slots that one compiled call can score, beyond a few for each episode


class RequestBatch(Batch):
    def __init__(self, size: int | None, settings: Mapping[str, Any]) -> None:
        observation = settings["observation"]
        check_choice("observation", observation, OBSERVATIONS)
        super().__init__(size, settings)
        if settings["preemption"]:
            raise InputError("SliceRequest-v0 offers only the room that is idle. For preemption use SliceAdmission-v0.")
        self.observation_space = observation_space(observation, self.scenario)
        self.action_space = spaces.Discrete(2)
        self._observation, self._single, size = observation, size is None, size or 1
        self.horizon = self.scenario.horizon
        self._terms = terms_of(self.scenario)
        self._offers = blank_offers(self.network, size, observation)
        self._offers.turns["stage"] = OFFERED
        self._scored = np.zeros(4 * size + _SPARE_SCORES, SCORED)
        # These read the state that each slot leaves behind.
        self._one_slot = bool(self.viewers) or self.reward.function is not None
        self.has_shortcut = self._single and not self._one_slot and self.reward.space is None
        self.steps = np.zeros(size, np.int64)
        # Rewards that no step has returned yet: those of the slots before the first offer.
        self._earned = np.zeros(size if self.reward.space is None else (size, *self.reward.space.shape))
        self._link()

    def takes_choices(self, settings: Mapping[str, Any]) -> bool:
        return self.scenario.requests_differ or settings["observation"] == "requests"

    def _link(self) -> None:
        """Set up what a copy cannot take along: views, and machine code."""
        state, turns = self.simulator.state, self._offers.turns
        rows = 0 if self._single else slice(None)
        self.observer = OfferObserver(self._observation, seen_in(state), self._offers, rows, self.scenario.network_id)
        self._views = turns["stage"], turns["slots"], turns["profit"]
        self.slots = state.episodes["slot"]
        self._arguments = self.network, self._terms, self._offers, self._scored, self.horizon, self._one_slot
        self._kernel = bind(play_to_offers, self.simulator.model, state, *self._arguments)

    def begin(self, rows: Mask, starts: Sequence[Start]) -> None:
        self.simulator.reset(rows, *zip(*starts, strict=True))
        self._offers.turns[rows], self._earned[rows], self.steps[rows] = 0, 0, 0
        self._offers.turns["stage"][rows] = NEW_SLOT
        for b in np.flatnonzero(rows) if self.viewers else ():
            self.viewers[b].follow(self.simulator.state)
        self._play()
        self.record(rows)

    def step(self, action: Any, ignored: Mask | None = None) -> Floats:
        if ignored is not None and np.shape(action) == ignored.shape:
            action = np.where(ignored, 0, action)
        answers = as_answers(action, () if self._single else self.steps.shape)
        stages, slots, profits = self._views
        stepped = np.ones(len(stages), bool) if ignored is None else ~ignored
        reported = self.steps > 0
        slots[reported], profits[reported] = 0, 0
        np.copyto(stages, answers, "unsafe", where=stepped)
        self.steps += stepped
        self._play()
        self.record(stepped)
        rewards, self._earned = self._earned, np.zeros_like(self._earned)
        return rewards

    def shortcut(self, answer: int | np.integer) -> float:
        """`step` with a checked answer, after an episode's first. Without arrays it takes a fraction of the time."""
        stages, slots, profits = self._views
        stages[0], slots[0], profits[0] = answer, 0, 0.0
        simulator, reward_of, total = self.simulator, self.reward.of_scores, 0.0
        while True:
            count, needed = self._kernel(simulator.model, simulator.state, *self._arguments)
            if count:
                for _, priority, fairness, utilization, profit in self._scored[:count].tolist():
                    total += reward_of(priority, fairness, utilization, profit)
            if not needed:
                return total
            simulator.make_room(needed)

    def finished(self, most_steps: int | None) -> Mask:
        at_horizon: Mask = (self.slots >= self.horizon) & (self.steps > 0)
        return at_horizon if most_steps is None else at_horizon | (self.steps >= most_steps)

    def observe(self) -> Any:
        return self.observer.observe()

    def info(self) -> dict[str, Any]:
        info, (_, slots, profits) = self.observer.info(), self._views
        if self._single:
            info["slots"], info["profit"] = slots.item(), profits.item()
            if not self.steps.item():  # the first step will report them
                info["slots"], info["profit"] = 0, 0.0
        else:
            info["slots"], info["profit"] = np.where(self.steps, slots, 0), np.where(self.steps, profits, 0.0)
        return info

    def action_masks(self) -> NDArray[np.bool_]:
        return self.observer.masks()

    def record(self, rows: Mask | None = None) -> None:
        state = self.simulator.state
        for b, viewer in enumerate(self.viewers):
            if rows is None or rows[b]:
                turn = self._offers.turns[b]
                offered = None if turn["slice"] == NOBODY else int(turn["slice"])
                viewer.record(state, Offer(offered, int(turn["place"]), bool(turn["fits"])))

    def _play(self) -> None:
        simulator, reward = self.simulator, self.reward
        while True:
            count, needed = self._kernel(simulator.model, simulator.state, *self._arguments)
            scored = self._scored[:count]
            rows = scored["row"]
            if reward.function is not None:
                self._earned[rows] += [reward.apply_function(self.scores(b)) for b in rows]
            else:
                np.add.at(self._earned, rows, reward.of(scored))
            for b in rows if self.viewers else ():
                self.viewers[b].follow(simulator.state)
            if not needed:
                return
            simulator.make_room(needed)

    def __getstate__(self) -> dict[str, Any]:
        linked = ("observer", "_views", "slots", "_arguments", "_kernel")
        return {name: value for name, value in vars(self).items() if name not in linked}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        vars(self).update(saved)
        # Unpickled arrays may be read-only views of a message.
        self._offers = Offers(*(array.copy() for array in self._offers))
        self._scored, self._earned, self.steps = self._scored.copy(), self._earned.copy(), self.steps.copy()
        self._link()
