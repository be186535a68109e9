"""Following one episode, and showing it in a render mode."""

from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.error import ResetNeeded

from slice_env.common.arrays import Floats
from slice_env.core.state import State
from slice_env.envs.rendering.snapshot import Offer, Snapshot, as_text
from slice_env.scenario.model import Scenario

if TYPE_CHECKING:
    from slice_env.envs.rendering.picture import Picture

_MOST_POINTS = 500  # of CSAR history, however long the episode


class Viewer:
    def __init__(self, scenario: Scenario, mode: str, row: int) -> None:
        self._scenario, self._mode, self._row = scenario, mode, row
        self._capacity, self._demand, self._differs = np.array(scenario.capacity), scenario.demand, scenario.differs
        self._stride = -(-scenario.horizon // _MOST_POINTS)
        self._history: dict[int, Floats] = {}
        self._state: State | None = None
        self._offer: Offer | None = None
        self._picture: Picture | None = None

    def record(self, state: State, offer: Offer | None = None) -> None:
        """Take note of a reset or a step."""
        self.follow(state)
        self._offer = offer
        if self._mode == "human" and self._row == 0:  # Gymnasium's convention: it shows itself on every step
            self.render()

    def follow(self, state: State) -> None:
        """Take note of a slot."""
        self._state = state
        slot = int(state.episodes["slot"][self._row])
        if slot == 0:
            self._history.clear()
        elif slot % self._stride == 0:
            self._history[slot] = state.outcomes["csar"][self._row, : self._scenario.n_slices].copy()

    def render(self) -> Any:
        snapshot = self._snapshot()
        if self._mode == "ansi":
            return as_text(self._scenario, snapshot)
        if self._picture is None:
            from slice_env.envs.rendering import picture

            self._picture = picture.Picture(self._scenario, on_screen=self._mode == "human")
        if self._mode == "human":
            return self._picture.show(snapshot, self._history)
        return self._picture.pixels(snapshot, self._history)

    def close(self) -> None:
        if self._picture is not None:
            self._picture.close()
            self._picture = None

    def _snapshot(self) -> Snapshot:
        if self._state is None:
            raise ResetNeeded("There is nothing to render yet. Call reset first.")
        # Where networks share a batch, the state is as wide as the widest.
        ours, n_resources = (self._row, slice(self._scenario.n_slices)), self._scenario.n_resources
        episode, slices = self._state.episodes[self._row], self._state.slices[ours]
        scores = (
            f"priority {'kept' if episode['priority'] else 'violated'}   fairness {episode['fairness']:.3f}   "
            f"smallest utilization {episode['min_utilization']:.0%}   profit {episode['profit']:.1f}"
        )
        state, offer = self._state, self._offer
        if slices["rejected_total"].any():
            scores += f"   rejected {state.outcomes['rejected'][ours].sum()}"
        # Within a slot of SliceRequest-v0, the action holds the admissions so far.
        admitted, chosen = state.requested[ours] * bool(offer), state.chosen[ours] & bool(offer)
        rejected = state.shown["rejected"][ours] & bool(offer)
        demand = state.shown_demand[ours][..., :n_resources]
        started = (demand * chosen[:, :, None]).sum(axis=1) if chosen.any() else admitted[:, None] * self._demand
        held = state.held[ours][:, :n_resources] + started
        sizes = (demand / self._capacity).max(axis=2)
        waiting = ~chosen & ~rejected & (np.arange(chosen.shape[1]) < slices["shown"][:, None])
        differ = self._differs.any()
        confirmed = slices["confirmed_total"] + admitted + rejected.sum(axis=1)
        return Snapshot(
            slot=int(episode["slot"]),
            queues=slices["queue_length"] - admitted - rejected.sum(axis=1),
            held=held / self._capacity,
            sizes=[row[shown] for row, shown in zip(sizes, waiting, strict=True) if differ],
            csar=np.where(confirmed, (slices["admitted_total"] + admitted) / confirmed.clip(min=1), 1.0),
            scores=scores if episode["slot"] else "no slot decided yet",
            offer=offer,
            offered_size=sizes[offer.slice, offer.place] if differ and offer and offer.slice is not None else None,
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_picture": None}
