"""Episodes that are played one offer at a time, for the single env and the vector env."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from slice_env.common.arrays import Floats, Mask, padded
from slice_env.common.errors import InputError, check_choice
from slice_env.core.decided import Decided, ScoresReader, counts_in
from slice_env.core.jit import bind
from slice_env.core.stacks import entry_for
from slice_env.core.view import seen_in
from slice_env.envs.admission.observations import OBSERVATIONS
from slice_env.envs.base.batch import Batch, Spaces
from slice_env.envs.base.starts import Start
from slice_env.envs.rendering.snapshot import Offer
from slice_env.envs.request.actions import ACTIONS, as_answers
from slice_env.envs.request.features import terms_of
from slice_env.envs.request.kernels import play_to_offers
from slice_env.envs.request.observations import OfferObserver, blank_offers, observation_space
from slice_env.envs.request.offers import NEW_SLOT, NOBODY, OFFERED, Offers
from slice_env.rewards import COUNTS
from slice_env.scenario.model import Scenario

_COUNTS = tuple(enumerate(COUNTS))
_SPARE_SCORES = 256  # slots that one compiled call can score, beyond a few for each episode


class RequestBatch(Batch):
    def __init__(self, size: int | None, settings: Mapping[str, Any]) -> None:
        observation = settings["observation"]
        check_choice("observation", observation, OBSERVATIONS)
        check_choice("action", settings["action"], ACTIONS)
        self._observation, self.any_shape = observation, observation == "features"
        self.n_answers, self._verdicts = ACTIONS[settings["action"]], settings["action"] == "verdicts"
        super().__init__(size, settings)
        if settings["preemption"]:
            raise InputError("SliceRequest-v0 offers only the room that is idle. For preemption use SliceAdmission-v0.")
        size = self.simulator.size
        self._terms = terms_of(self.scenario, self._verdicts)[None]  # for each entry of the simulator's stacks
        self._offers = blank_offers(seen_in(self.simulator.state), observation)
        self._offers.turns["stage"] = OFFERED
        self._shape = self.row_networks[0].shape  # or None, from the first network on that has another
        self._one_slot = bool(self.viewers)  # which read the state that each slot leaves behind
        self.has_shortcut = self.single and not self._one_slot and self.reward.space is None
        self.steps = np.zeros(size, np.int64)
        # Rewards that no step has returned yet: those of the slots before the first offer.
        self._earned = np.zeros(size if self.reward.space is None else (size, *self.reward.space.shape))
        self.link()

    def spaces_of(self, scenario: Scenario) -> Spaces:
        return observation_space(self._observation, scenario), spaces.Discrete(self.n_answers)

    def chooses(self, scenario: Scenario) -> bool:
        return self._verdicts or scenario.requests_differ or self._observation == "requests"

    def move(self, b: int, scenario: Scenario) -> None:
        super().move(b, scenario)
        entry = entry_for(self.simulator.network, b)
        self._terms = padded(self._terms, (len(self.simulator.network.sizes), scenario.n_slices))
        self._terms[entry, : scenario.n_slices] = terms_of(scenario, self._verdicts)
        if self._shape != (scenario.n_slices, scenario.n_resources):
            self._shape = None

    def link(self) -> None:
        simulator, seen = self.simulator, seen_in(self.simulator.state)
        wide_enough = blank_offers(seen, self._observation)
        self._offers = Offers._make(padded(old, new.shape) for old, new in zip(self._offers, wide_enough, strict=True))
        rows, turns = 0 if self.single else slice(None), self._offers.turns
        kind = {"requests_differ": self.requests_differ, "verdicts": self._verdicts, "one_shape": bool(self._shape)}
        self.observer = OfferObserver(self._observation, seen, self._offers, rows, self.network_ids, **kind)
        self._stages = turns["stage"]
        self._views = turns["slots"], turns["profit"], counts_in(self._offers.tallies[rows])
        self.slots = seen.slot
        decided = Decided.blank(simulator.state, 4 * simulator.size + _SPARE_SCORES, self.reward.own)
        self._scored, self._reader = decided.scores, ScoresReader(*decided)
        self._arguments = simulator.network, self._terms, self._offers, decided, self.horizons, self._one_slot
        self._kernel = bind(play_to_offers, simulator.model, simulator.state, *self._arguments)

    def take_over(self, batch: Batch, offers: OfferObserver) -> None:
        """Stand where an agent stands that is being offered the requests of this batch's open slot."""
        self.simulator, self.reward, state = batch.simulator, batch.reward, batch.simulator.state
        state.requested[:], state.chosen[:] = offers.seen.action, offers.seen.chosen
        state.shown["rejected"] = offers.seen.waiting["rejected"]
        self._offers = Offers._make(array.copy() for array in offers.offers)
        self.steps[:], self._earned[:] = 1, 0
        self.link()

    def begin(self, rows: Mask, starts: Sequence[Start]) -> None:
        self.simulator.reset(rows, *zip(*starts, strict=True))
        self._offers.turns[rows] = self._offers.tallies[rows] = self._earned[rows] = self.steps[rows] = 0
        self._offers.turns["stage"][rows] = NEW_SLOT
        for b in np.flatnonzero(rows) if self.viewers else ():
            self.viewers[b].follow(self.simulator.state)
        self._play()
        self.record(rows)

    def step(self, action: Any, ignored: Mask | None = None) -> Floats:
        if ignored is not None and np.shape(action) == ignored.shape:
            action = np.where(ignored, 0, action)
        answers = as_answers(action, () if self.single else self.steps.shape, self._verdicts)
        stepped = np.ones(len(self.steps), bool) if ignored is None else ~ignored
        np.copyto(self._stages, answers, "unsafe", where=stepped)
        self.steps += stepped
        self._play()
        self.record(stepped)
        rewards, self._earned = self._earned, np.zeros_like(self._earned)
        return rewards

    def shortcut(self, answer: int | np.integer) -> float:
        """`step` with a checked answer, after an episode's first. Without arrays it takes a fraction of the time."""
        self._stages[0] = answer
        simulator, reward, total = self.simulator, self.reward, 0.0
        while True:
            count, needed = self._kernel(simulator.model, simulator.state, *self._arguments)
            if count and reward.own:  # most steps close no slot
                for place in range(count):
                    total += self._own_reward(0, place)
            elif count:
                for _, _, priority, fairness, utilization, profit in self._scored[:count].tolist():
                    total += reward.of_scores(priority, fairness, utilization, profit)
            if not needed:
                return total
            simulator.make_room(needed)

    def finished(self, most_steps: int | None) -> Mask:
        at_horizon: Mask = (self.slots >= self.horizons) & (self.steps > 0)
        return at_horizon if most_steps is None else at_horizon | (self.steps >= most_steps)

    def observe(self) -> Any:
        return self.observer.observe()

    def info(self) -> dict[str, Any]:
        info, (slots, profits, counts) = self.observer.info(), self._views
        if self.single:
            info["slots"], info["profit"] = slots.item(), profits.item()
            if not self.steps.item():  # the first step will report them
                info["slots"], info["profit"], counts = 0, 0.0, 0 * counts
        else:
            info["slots"], info["profit"] = np.where(self.steps, slots, 0), np.where(self.steps, profits, 0.0)
            counts = counts if self.steps.all() else counts * (self.steps > 0)[:, None]
        if self._shape:
            counts = counts.copy()
            for place, name in _COUNTS:  # in half the time of iterating over the array
                info[name] = counts[place]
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
            if not reward.own:
                np.add.at(self._earned, rows, reward.of(scored, rows))
            elif self._shape:
                np.add.at(self._earned, rows, list(map(reward.of_own, rows.tolist(), self._reader.many(slice(count)))))
            else:
                np.add.at(self._earned, rows, list(map(self._own_reward, rows.tolist(), range(count))))
            for b in rows if self.viewers else ():
                self.viewers[b].follow(simulator.state)
            if not needed:
                return
            simulator.make_room(needed)

    def _own_reward(self, b: int, place: int) -> float:
        shape = None if self._shape else (self.starts[b].scenario.n_slices, self.starts[b].scenario.n_resources)
        return self.reward.of_own(b, self._reader.one(place, shape))

    def __getstate__(self) -> dict[str, Any]:
        """A copy cannot take views or machine code along."""
        linked = ("observer", "_stages", "_views", "_scored", "_reader", "slots", "_arguments", "_kernel")
        return {name: value for name, value in vars(self).items() if name not in linked}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        vars(self).update(saved)
        # Unpickled arrays may be read-only views of a message.
        self._offers = Offers(*(array.copy() for array in self._offers))
        self._earned, self.steps = self._earned.copy(), self.steps.copy()
        self.link()
