"""Which actions are feasible, in the layout of MaskablePPO. Each count or choice is judged on its own."""

import numpy as np

from slice_env.common.arrays import Ints, Mask
from slice_env.core.admission import plan
from slice_env.core.fitting import fits
from slice_env.core.jit import kernel
from slice_env.core.simulator import Simulator
from slice_env.core.stacks import Stack, model_for
from slice_env.core.state import Model, State


def count_masks(most: Ints, max_admissions: Ints) -> Mask:
    """For each episode and slice in turn, the counts up to `most`."""
    return np.hstack([np.arange(count + 1) <= most[:, k, None] for k, count in enumerate(max_admissions)])


def most_alone(simulator: Simulator) -> Ints:
    """(B, K): the most that each slice would be granted."""
    state = simulator.rehearsal()
    most = np.empty_like(state.requested)
    _ask_for_each_queue(simulator.model, state._replace(requested=np.zeros_like(most)), most)
    return most


def occupied(state: State) -> Mask:
    """(B, K, W): the places of the window where somebody waits."""
    return np.arange(state.chosen.shape[2]) < state.slices["shown"][:, :, None]


def choice_masks(simulator: Simulator, verdicts: bool) -> Mask:
    """For each episode and place in turn, whether it may be left (always), started and perhaps rejected."""
    allowed = np.zeros_like(simulator.state.chosen)
    _mark_those_that_fit(simulator.model, simulator.state, allowed)
    masks = [np.ones_like(allowed), allowed, *[occupied(simulator.state)] * verdicts]
    return np.stack(masks, axis=-1).reshape(simulator.size, -1)


@kernel
def _ask_for_each_queue(models: Model | Stack, state: State, most: Ints) -> None:
    for b in range(len(most)):
        for k in range(most.shape[1]):
            state.requested[b, k] = state.slices[b, k].queue_length
            plan(model_for(models, b), state, b)
            state.requested[b, k], most[b, k] = 0, state.outcomes[b, k].admitted


@kernel
def _mark_those_that_fit(models: Model | Stack, state: State, allowed: Mask) -> None:
    for b in range(len(allowed)):
        model, room = model_for(models, b), state.scratch[b]
        for n in range(len(room)):
            room[n] = state.resources[b, n].available
        for k in range(allowed.shape[1]):
            for i in range(state.slices[b, k].shown):
                allowed[b, k, i] = fits(state.shown_demand[b, k, i], room, model.capacity)
            for n in range(len(room) if model.preemption else 0):  # the higher slices may evict this one
                room[n] += state.held[b, k, n]
