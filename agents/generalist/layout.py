"""The network's inputs and outputs, and the records that the compiled policy works in. K slices, N resources."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from slice_env.common.arrays import Floats, Records, record
from slice_env.core.references import kernel_argument

PAPER, PROFIT, FAIR_PROFIT = range(3)
REWARDS = {"paper": PAPER, "profit": PROFIT, "fair_profit": FAIR_PROFIT}
HIDDEN = 16
NOBODY = -1

# Each input's usual mean and spread once it is squashed. The stored weights apply to inputs standardized by these.
SLOT_FAIRNESS_INPUTS = {
    "steering": (0.9, 0.4),
    "calm": (0.2, 0.6),
    "priority": (0.8, 0.4),
    "disorder": (0.5, 1.2),
    "unevenness": (1.1, 1.0),
    "span": (2.0, 0.8),
}
SLOT_INPUTS = {
    "slot": (4.0, 1.1),
    "n_slices": (2.3, 1.0),
    "one_gap": (0.1, 0.4),
    **SLOT_FAIRNESS_INPUTS,
    "top_losses": (2.2, 1.4),
    "rarest": (1.8, 1.7),
    "elastic": (0.8, 1.1),
    "room": (2.6, 1.4),
    "lifetime": (2.1, 0.8),
    "load": (2.2, 0.8),
    "surge": (0.9, 0.4),
    "arrivals": (3.2, 1.8),
}
FAIRNESS_INPUTS = {
    "jain_gain": (0.1, 1.4),
    "push_up": (1.3, 1.9),
    "push_down": (1.2, 1.8),
    "gap_below": (3.0, 1.9),
    "gap_above": (3.1, 1.9),
    "repairs": (0.0, 0.4),
    "gaps_behind": (0.1, 1.9),
    "requests_behind": (-0.3, 2.8),
    "below_ladder": (-1.4, 2.2),
    "below_floor": (-0.4, 2.2),
    "above_ceiling": (-1.0, 1.8),
    "below_lower": (-1.3, 1.5),
    "above_higher": (-1.6, 1.0),
}
SLICE_INPUTS = {
    "gain": (1.0, 2.0),
    "worth": (2.5, 1.1),
    "premium": (-0.4, 2.5),
    # The slice and its requests.
    "csar": (0.5, 0.4),
    "lossless": (0.1, 0.4),
    "rank": (0.6, 0.4),
    "highest": (0.3, 0.5),
    "lowest": (0.2, 0.4),
    "confirmed": (5.0, 2.4),
    "queue": (1.0, 1.4),
    "wait": (1.9, 1.4),
    "size": (2.1, 0.6),
    "lifetime": (1.9, 0.6),
    "elastic": (0.2, 0.4),
    "load": (2.3, 1.2),
    "held": (1.2, 0.9),
    # Its resources.
    "room": (2.4, 2.1),
    "scarcity": (1.5, 0.2),
    "balance": (1.3, 0.4),
    "pressure": (2.0, 0.9),
    "turnover": (2.8, 2.0),
    # The slices that gain more.
    "lead": (3.3, 2.7),
    "better_load": (1.7, 1.4),
    "better_recent": (1.5, 1.4),
    "better_queue": (0.6, 1.4),
    "better_arrivals": (1.6, 1.6),
    "better_growth": (0.8, 1.3),
    "better_squeeze": (0.5, 0.4),
    "at_risk": (2.7, 2.6),
    "being_lost": (2.8, 2.8),
    "shut_out": (0.5, 1.3),
    "shut_out_size": (0.7, 1.8),
    # The one of them with most at stake.
    "rival_size": (1.2, 1.2),
    "rival_leftover": (0.4, 0.6),
    "rival_displaced": (0.3, 0.8),
    **FAIRNESS_INPUTS,
}
# The coefficients of the gain, which the network sets anew in each slot, and their values before training.
KNOBS = {
    "gain": 1.0,  # the weight of the gain in the score
    "scarcity": 0.1,  # the odds of today's scarcity against long-run use, in the cost of a request
    "jitter": 0.6,
    "margin": 0.25,
    "drift": 0.06,
    "barrier": 0.35,
    "jain": 0.6,
    "line": 0.05,
    "ladder": 0.05,
    "span": 0.8,
    "headroom": 1.0,
    "floor": 0.4,
    "ceiling": 0.5,
}

# Version 2 has these as well.
LATER_SLOT_FAIRNESS_INPUTS = {"fairness": (1.8, 0.9)}
LATER_SLOT_INPUTS = {
    **LATER_SLOT_FAIRNESS_INPUTS,
    "occupied": (1.7, 0.6),
    "queued": (2.2, 1.3),
    "patience": (2.3, 1.4),
    "stay": (1.3, 0.4),
    "losses": (4.5, 2.5),
    "unseen": (0.1, 0.6),
    "n_resources": (1.0, 0.8),
    # These are 0 where requests are alike.
    "announced": (0.0, 0.7),
    "fees": (0.0, 0.7),
    "size_spread": (0.0, 1.5),
    "pay_spread": (0.0, 1.5),
    "held_size": (0.0, 1.0),
}
LATER_FAIRNESS_INPUTS = {
    "over_losing": (0.0, 1.2),
    "over_waiting": (0.0, 1.0),
    "steer": (0.0, 1.8),
    "higher_load": (1.8, 1.5),
    "higher_squeeze": (1.0, 1.0),
    "higher_queue": (0.8, 1.3),
    "fragile": (0.8, 1.3),
}
LATER_SLICE_INPUTS = {
    **LATER_FAIRNESS_INPUTS,
    "own_surge": (1.8, 0.7),
    # The case for keeping room for the rival.
    "rival_shut_out": (0.4, 0.9),
    "rival_patience": (0.4, 1.0),
    "rival_next": (0.5, 1.0),
    "rival_room": (0.5, 1.0),
    "rival_losses": (0.5, 1.0),
    "rival_short": (0.5, 1.0),
    "rival_lead": (0.8, 1.2),
    "rival_price": (0.8, 1.2),
    # The request against the others. These are 0 where requests are alike.
    "outbid": (0.0, 1.8),
    "outbid_recent": (0.0, 1.8),
    "outbid_queue": (0.0, 1.4),
    "density": (0.0, 1.0),
    "bulk": (0.0, 1.3),
    "own_size": (0.0, 1.0),
    "own_lifetime": (0.0, 1.0),
    "blocked": (0.0, 1.5),
}
LATER_KNOBS = {
    "sharpness": 1.0,  # of the choice of the bottleneck
    "least_cost": 1.0,  # scales what a request costs that does not use the bottleneck
    "count": 1.0,  # the odds that a request's gain in fairness is spread over its own bulk, not the mean
    "small": 1.0,  # above 1, small requests come sooner in their queue's order; below, large ones
    "short": 1.0,  # the same for announced lifetimes
    "density": 0.25,  # the weight in the score of paying well
    "thrift": 1.0,  # above 1, bulk lowers the score
}


class Names(NamedTuple):
    """What the rows and columns of one version's weights stand for."""

    slot_inputs: dict[str, tuple[float, float]]
    slice_inputs: dict[str, tuple[float, float]]
    knobs: dict[str, float]


VERSIONS = {
    1: Names(SLOT_INPUTS, SLICE_INPUTS, KNOBS),
    2: Names(SLOT_INPUTS | LATER_SLOT_INPUTS, SLICE_INPUTS | LATER_SLICE_INPUTS, KNOBS | LATER_KNOBS),
}
ALL = VERSIONS[2]
N_FIRST_SLOT_INPUTS, N_FIRST_SLICE_INPUTS = len(SLOT_INPUTS), len(SLICE_INPUTS)
LANES = 16  # vectors are padded to a multiple of this


def _vector(names: Collection[str]) -> np.dtype[Any]:
    """A record of float32s that can be read by name, or all at once as `values`."""
    padded = -(-len(names) // LANES) * LANES
    formats = [(np.float32, padded), *[np.float32] * len(names)]
    return np.dtype({"names": ["values", *names], "formats": formats, "offsets": [0, *range(0, 4 * len(names), 4)]})


# The later inputs are summed apart, so that version 1's sums keep their order.
WEIGHTS = record(
    slot=(np.float32, (len(SLOT_INPUTS), HIDDEN)),
    slice=(np.float32, (len(SLICE_INPUTS), HIDDEN)),
    bias=(np.float32, HIDDEN),
    active=(np.float32, HIDDEN),  # the output's weight on a hidden unit that is above 0
    inactive=(np.float32, HIDDEN),  # and on one below
    knob=(np.float32, (len(SLOT_INPUTS), 2 * LANES)),
    knob_bias=(np.float32, 2 * LANES),
    later_slot=(np.float32, (len(LATER_SLOT_INPUTS), HIDDEN)),
    later_slice=(np.float32, (len(LATER_SLICE_INPUTS), HIDDEN)),
    later_knob=(np.float32, (len(LATER_SLOT_INPUTS), 2 * LANES)),
    offset=np.float32,
)
SPEC = record(
    earnings=float,
    lifetime=float,
    per_lifetime=float,
    size=float,  # its dominant share
    elastic=float,
    rank=float,  # 0 to 1
    rung=float,  # the sum of the gap weights below, which have a mean of 1
    per_weight=float,  # of the gap above
    per_pay=float,  # over what a mean request pays in all, in the scenario's units; 0 if that is nothing
    fees=float,  # their share of that pay
    announced=float,
)
SLICE = record(
    queue=np.int64,
    admitted=np.int64,
    confirmed=np.int64,
    ongoing=np.int64,
    csar=float,  # if the request at the head of the queue is lost
    settled=float,  # the CSAR while it waits
    step=float,  # how far one request moves the CSAR
    variance=float,  # of how far one slot moves it
    rate=float,  # arrivals a slot so far
    work=float,  # that arrives in a slot
    recent_work=float,
    cost=float,  # of a request, as a share of the resources that are short
    per_cost=float,
    scarcity=float,  # the same by what is idle now, over the cost
    slack=float,  # its share of the least used resources
    balance=float,  # the same, over the cost
    worth=float,  # the gain in profit or utilization for each unit of cost
    leverage=float,  # the CSAR that a unit of cost buys
    gain=float,  # the worth, plus the gain in priority and fairness
    jain_gain=float,
    # The weighted gap above the slice.
    gap=float,
    jitter=float,
    per_margin=float,  # over the gap below which priority is in danger
    push=float,  # the slope in the CSAR above of the chance that priority holds
    headroom=float,  # the difference of CSARs that would be safe
    # CSARs to compare its own with.
    line=float,  # on the even line nearest to all the CSARs
    ladder=float,  # on an even line that hangs from the highest slice
    floor=float,  # that would leave headroom to every lower slice
    ceiling=float,  # and to every higher one
    most_below=float,
    least_above=float,
    # Its next request.
    eligible=bool,
    score=float,
    fresh=bool,  # scored since the last admission
    room=float,  # how many more would fit after it
    place=np.int64,  # in the window, if the policy chooses
    # The best of its waiting requests that did not fit when the slot opened.
    blocked_gain=float,
    blocked_cost=float,  # times the share of it that would fit
)
OFFER = record(  # the request being scored
    gain=float,
    worth=float,
    per_cost=float,
    # Over its slice's mean, so all 1 where requests are alike.
    size=float,  # its cost
    lifetime=float,
    per_bulk=float,  # over the product of those two
    density=float,  # its pay for its bulk
    rival=np.int64,  # of the slices that gain more, the one with most at stake
    rival_need=float,  # the rival's demand, over what would stay idle
)
RESOURCE = record(  # as shares of the capacity
    idle=float,
    recent=float,
    used=float,  # in the long run, at these CSARs
    turnover=float,  # released in a slot
    # Its weights in a request's cost, scarcity and balance.
    price=float,
    scarcity=float,
    slack=float,
    weight=float,  # of price and scarcity together
    per_capacity=float,
    asked=float,  # by the request being scored
    squeeze=float,  # over what the request being scored would leave idle, or 0 if it takes none
)
SITE = record(
    steering=bool,  # whether priority and fairness count in the gain
    size=float,  # of the mean request
    lifetime=float,
    profit=float,  # a slot, at these CSARs
    load=float,
    recent_load=float,
    most_used=float,
    least_used=float,
    even_gap=float,
    per_even_gap=float,
    mean_gain=float,  # of the ongoing requests
    reversed_gaps=np.int64,  # of the weighted gaps, as the reward counts them
    gap_total=float,
    gap_squares=float,
    shared=(np.float32, HIDDEN),  # the slot inputs' part of the hidden layer
    hidden=(np.float32, HIDDEN),
)
SLOT_VECTOR, SLICE_VECTOR, KNOB_VECTOR = (_vector(names) for names in (ALL.slot_inputs, ALL.slice_inputs, ALL.knobs))


@kernel_argument
class Scratch(NamedTuple):
    """What the policy works with in one episode. As a kernel's settings, each field from `weights` on has B rows."""

    # True or None, which is a type of its own, so that the policy is compiled without what it does not use.
    later: bool | None  # it is of version 2
    chooses: bool | None  # among the waiting requests
    reward: int
    specs: Records  # (K,) SPEC
    shares: Floats  # (K, N) demand over capacity
    weights: Any  # WEIGHTS
    slices: Records  # (K,) SLICE
    resources: Records  # (N,) RESOURCE
    ranks: Floats  # (K, W) of the waiting requests, highest first. W is 0 unless the policy chooses among them
    better: Any  # (K,) the slices that gain more than the offer come first
    site: Any  # SITE
    offer: Any  # OFFER
    slot_inputs: Any  # SLOT_VECTOR
    inputs: Any  # SLICE_VECTOR
    knobs: Any  # KNOB_VECTOR
