"""The same turns, taken on the simulator for the env, and on an observation for an agent."""

from slice_env.common.arrays import Ints, Record, Records
from slice_env.core import slot
from slice_env.core.decided import Decided, note_slot
from slice_env.core.jit import compiled, kernel
from slice_env.core.references import by_reference
from slice_env.core.stacks import Stack, entry_for, network_for
from slice_env.core.state import Model, State
from slice_env.core.view import Network, Seen, seen_in
from slice_env.envs.request.features import describe
from slice_env.envs.request.offers import NEW_SLOT, OFFERED, PASSING, Offers, take_turn

_seen_in = compiled(seen_in)


@kernel
def play_to_offers(
    models: Model | Stack,
    state: State,
    networks: Network | Stack,
    all_terms: Records,  # (M, K)
    offers: Offers,
    decided: Decided,
    horizons: Ints,
    one_slot: bool,
) -> tuple[int, int]:
    """Play each episode on to its next offer or its horizon, and list the slots in `decided`.

    Returns how many it listed, and 0 if it is done. Otherwise that is the room which the queues need for the next
    call: it stopped because they must grow, `decided` is full, or an episode has played its `one_slot`.
    """
    seen, count, needed = by_reference(_seen_in(state)), 0, 0
    for b in range(len(offers.turns)):
        turn, episode, first = offers.turns[b], state.episodes[b], count
        network = by_reference(network_for(networks, b))
        terms = all_terms[entry_for(networks, b), : len(network.earnings)]
        if turn.stage < NEW_SLOT:  # a step begins
            if turn.answered and turn.slots:
                _clear(turn, offers.tallies[b])
            turn.answered = True
        while turn.stage != OFFERED:
            if turn.stage != PASSING:
                take_turn(network, terms, seen, offers, b)
            if turn.stage == OFFERED or episode.slot >= horizons[b]:
                turn.stage = OFFERED
                describe(network, terms, seen, offers, b)
                break
            room = slot.room_needed(state.slices[b])
            if room > state.queues.shape[2] or count == len(decided.scores) or (one_slot and count > first):
                needed = max(needed, room, 1)
                break
            # A call by address, as in core/playing.py, would take Python longer to set up than a whole step.
            slot.advance(models, state, b, b + 1)
            note_slot(state, b, decided, count)
            _tally(turn, offers.tallies[b], episode.profit, state.outcomes[b])
            count += 1
            turn.stage = NEW_SLOT
    return count, needed


@compiled
def _clear(turn: Record, tallies: Records) -> None:
    turn.slots, turn.profit = 0, 0.0
    for k in range(len(tallies)):
        tally = tallies[k]
        tally.arrivals = tally.balked = tally.reneged = tally.rejected = tally.admitted = 0


@compiled
def _tally(turn: Record, tallies: Records, profit: float, outcomes: Records) -> None:
    turn.slots += 1
    turn.profit += profit
    for k in range(len(tallies)):
        tally, outcome = tallies[k], outcomes[k]
        tally.arrivals += outcome.arrivals
        tally.balked += outcome.balked
        tally.reneged += outcome.reneged
        tally.rejected += outcome.rejected
        tally.admitted += outcome.admitted
        tally.waiting, tally.ongoing = outcome.waiting, outcome.ongoing


@kernel
def next_offers(network: Network, terms: Records, seen: Seen, offers: Offers) -> None:
    """Take a turn in each slot that is still open. A slot with no offer left stays at PASSING."""
    for b in range(len(offers.turns)):
        turn = offers.turns[b]
        if turn.stage != PASSING:
            take_turn(network, terms, seen, offers, b)
            if turn.stage == OFFERED:
                describe(network, terms, seen, offers, b)
