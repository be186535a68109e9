"""Episodes that are played an admission vector at a time, for the single env and the vector envs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from slice_env.common.arrays import Floats, Ints, Mask
from slice_env.common.errors import InputError, check_choice
from slice_env.core.runs import admit_shares
from slice_env.core.view import SLOT_KEYS, Seen, seen_in
from slice_env.envs.admission import actions, masks, observations
from slice_env.envs.admission.actions import CountsForShares, SharesForCounts
from slice_env.envs.admission.features import features_of
from slice_env.envs.admission.observations import Observer
from slice_env.envs.base.batch import Batch, Spaces
from slice_env.scenario.model import Scenario


class AdmissionBatch(Batch):
    def __init__(self, size: int | None, settings: Mapping[str, Any]) -> None:
        observation, action, on_infeasible = settings["observation"], settings["action"], settings["on_infeasible"]
        check_choice("observation", observation, observations.OBSERVATIONS)
        check_choice("action", action, actions.ACTIONS)
        check_choice("on_infeasible", on_infeasible, ("clip", "raise"))
        super().__init__(size, settings)
        self.link()
        self.action_shape = (self.scenario.n_slices,) if size is None else (size, self.scenario.n_slices)
        self._max_admissions = self.scenario.max_admissions
        self._observation = observation
        self._action, self._strict = action, on_infeasible == "raise" and action != "shares"
        self.takes_counts_as_given = action == "counts" and not self._strict
        self._mixups = CountsForShares(self.scenario.n_slices) if action == "shares" else SharesForCounts()

    def spaces_of(self, scenario: Scenario) -> Spaces:
        observation_space = observations.observation_space(self.settings["observation"], scenario)
        return observation_space, actions.action_space(self.settings["action"], scenario)

    def chooses(self, scenario: Scenario) -> bool:
        return bool(self.settings["action"] in actions.BY_PLACE)

    def link(self) -> None:
        choices = self.chooses(self.scenario)
        self._capacities = np.array([starts.scenario.capacity for starts in self.starts])
        self.observer = Observer(self.simulator, self.single, self.network_ids, choices, self.requests_differ)

    def request(self, action: Any, ignored: Mask | None = None) -> None:
        """Check an action and hand it to the simulator for its next step."""
        state = self.simulator.state
        if self._action in actions.BY_PLACE:
            shape = (*self.action_shape, self.simulator.window)
            state.chosen[:], state.shown["rejected"] = actions.as_verdicts(action, self._action, shape, ignored)
            state.chosen.sum(axis=2, out=state.requested)
        else:
            array = actions.as_numbers(action, self.action_shape).reshape(state.requested.shape)
            if ignored is not None:
                array = np.where(ignored[:, None], 0, array)
            shares = self._action == "shares"
            state.requested[:] = self._from_shares(actions.as_shares(array)) if shares else actions.as_counts(array)
            self._mixups.see(array, state.slices["queue_length"])
        if self._strict:
            self._refuse_infeasible()

    def seen(self) -> Seen:
        """A copy of what any agent may see, for compiled code."""
        views = seen_in(self.simulator.state)
        return views._replace(**{key: getattr(views, key).copy() for key in (*SLOT_KEYS, "action")})

    def step(self, action: Any, ignored: Mask | None = None) -> Floats:
        self.request(action, ignored)
        if ignored is None:
            self.simulator.step()
            self.record()
        else:
            self.simulator.step_only(~ignored)
            self.record(~ignored)
        if not self.reward.own:
            return self.reward.of(self.simulator.state.episodes, slice(None))
        rewards, rows = np.zeros(self.simulator.size), slice(None) if ignored is None else ~ignored
        numbers = np.arange(len(rewards))[rows].tolist()
        rewards[rows] = list(map(self.reward.of_own, numbers, self.observer.scores.many(rows)))
        return rewards

    def finished(self, most_steps: int | None) -> Mask:
        return self.observer.slots >= (self.horizons if most_steps is None else np.minimum(self.horizons, most_steps))

    def info(self) -> dict[str, Any]:
        return self.observer.info()

    def observe(self) -> Any:
        if self._observation == "basic":
            return self.observer.basic()
        if self._observation == "full":
            return self.observer.full()
        if self._observation == "requests":
            return self.observer.requests()
        features = features_of(self.simulator.network, self.seen())
        return features[0] if self.observer.single else features

    def action_masks(self) -> NDArray[np.bool_]:
        if self._action == "shares":
            raise InputError('Every shares action is feasible, so there are no masks. Use action="counts".')
        if self._action in actions.BY_PLACE:
            return masks.choice_masks(self.simulator, self._action == "verdicts")
        return masks.count_masks(masks.most_alone(self.simulator), self._max_admissions)

    def _from_shares(self, shares: Floats) -> Ints:
        seen = self.seen()
        if self.simulator.preemption:
            # What eviction could free is open to a share too. The core clips the rest.
            seen.available_resources[:] = self._capacities
        admit_shares(self.simulator.network, seen, shares)
        return seen.action

    def _refuse_infeasible(self) -> None:
        state, granted = self.simulator.state, self.simulator.rehearse()
        requested = state.requested
        for b, k, place in np.argwhere(state.shown["rejected"] & ~masks.occupied(state))[-1:]:
            raise InputError(
                f"Infeasible action{'' if self.single else f' in env {b}'}: nobody of slice "
                f"{self.starts[b].scenario.slices[k].name!r} waits at place {place}, to be rejected. Give 0 there, or "
                'use on_infeasible="clip".'
            )
        for b, k in np.argwhere(granted < requested)[-1:]:
            queued = self.simulator.state.slices["queue_length"][b, k]
            cause = f"only {queued} are queued" if granted[b, k] == queued else f"only {granted[b, k]} fit"
            if self.simulator.state.chosen[b, k, queued:].any():
                cause = f"nobody waits at some of those places, since only {queued} are queued"
            where = "" if self.observer.single else f" in env {b}"
            raise InputError(
                f"Infeasible action{where}: {requested[b, k]} of slice {self.starts[b].scenario.slices[k].name!r} were "
                f'asked for, but {cause}. Ask for fewer, or use on_infeasible="clip".'
            )
