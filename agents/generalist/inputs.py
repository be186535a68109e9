"""The network's inputs. None has a unit. The factors put each one's telling range where `squash` bends."""

import numpy as np

from agents.generalist.later_inputs import describe_request_further
from agents.generalist.layout import NOBODY, PROFIT, Scratch
from slice_env.core.jit import compiled

_LAST_SLOT = 2000  # later slots look alike, so a long episode stays within what was trained on
_SAFE = 30.0  # a gap of this many margins is as good as none
_BUSY = 2.0  # well above 1, since a few early arrivals can overstate the load
_FEW_SLICES = 3  # among more, the first loss costs too much fairness to bring it forward


@compiled
def _opens_gaps_early(scratch: Scratch) -> bool:
    """Gaps are easy to open while the network fills, and hard once long-lived requests hold all of it."""
    busy = bool(scratch.later) and scratch.reward != PROFIT and scratch.site.load > _BUSY
    return bool(busy and 1 < len(scratch.slices) <= _FEW_SLICES)


@compiled
def describe_slot(scratch: Scratch, slot: int) -> None:
    """The inputs that all slices share."""
    slices, site, inputs, n_gaps = scratch.slices, scratch.site, scratch.slot_inputs, len(scratch.slices) - 1
    lost, elastic, rarest, arrivals = 0, 0.0, 0.0, 0.0
    for k in range(len(slices)):
        slice_, spec = slices[k], scratch.specs[k]
        lost += slice_.confirmed - slice_.admitted
        elastic += spec.elastic * slice_.ongoing * spec.size
        rarest = max(rarest, slice_.step)
        arrivals += slice_.rate
    # Until a request is lost all CSARs are 1, which is perfectly fair, and which the slopes would take for danger.
    calm = lost == 0 and not _opens_gaps_early(scratch)
    site.steering = scratch.reward != PROFIT and n_gaps > 0 and not calm
    holds, disorder, total, squares = True, 0.0, 0.0, 1e-30
    for k in range(n_gaps if site.steering else 0):
        lower, upper = slices[k], slices[k + 1]
        holds &= lower.admitted * upper.confirmed <= upper.admitted * lower.confirmed
        holds &= lower.confirmed > 0 or upper.admitted == upper.confirmed
        gap = (upper.csar - lower.csar) * scratch.specs[k].per_weight
        disorder += max(-gap, 0.0)
        total += max(gap, 0.0)
        squares += gap * gap
    inputs.slot = min(slot, _LAST_SLOT) / 20
    inputs.n_slices, inputs.one_gap = min(n_gaps, 40), n_gaps == 1
    inputs.steering, inputs.priority, inputs.disorder = site.steering, holds, 50 * disorder
    inputs.calm = calm * site.lifetime / (10 * site.load**2)  # grows with the time until the first loss
    inputs.unevenness = 10 * (1 - total * total / (squares * n_gaps)) if site.steering else 0.0
    inputs.span = 8 * site.even_gap * n_gaps
    inputs.top_losses, inputs.rarest = 20 * (1 - slices[n_gaps].csar), 50 * rarest
    inputs.elastic, inputs.room, inputs.lifetime = 10 * elastic, 0.25 / site.size, site.lifetime / 4
    inputs.load, inputs.surge, inputs.arrivals = min(2 * site.load, 40.0), site.recent_load / site.load, 2 * arrivals


@compiled
def describe_request(scratch: Scratch, k: int) -> None:
    """The inputs for the request on offer, which is of slice k."""
    slice_, spec, site, inputs = scratch.slices[k], scratch.specs[k], scratch.site, scratch.inputs
    offer, tightest, squeeze = scratch.offer, 0, 0.0
    for n in range(len(scratch.resources)):
        resource, share = scratch.resources[n], scratch.resources[n].asked
        resource.squeeze = 1 / (max(resource.idle - share, 0.0) + 1e-9) if share > 0 else 0.0
        if share * resource.squeeze > squeeze:
            tightest, squeeze = n, share * resource.squeeze
    resource, slice_.room = scratch.resources[tightest], 1 / squeeze
    per_gain, per_share = 1 / (abs(offer.gain) + 0.25 * offer.worth + 0.05), 1 / resource.asked
    inputs.gain, inputs.worth = offer.gain, 4 * offer.worth
    inputs.premium = 4 * (offer.gain - site.mean_gain) * per_gain
    inputs.csar, inputs.lossless = slice_.csar, slice_.admitted == slice_.confirmed
    inputs.rank, inputs.highest, inputs.lowest = spec.rank, k == len(scratch.slices) - 1, k == 0
    inputs.confirmed, inputs.queue, inputs.wait = slice_.confirmed / 8, slice_.queue - 1, slice_.queue / slice_.rate
    inputs.size = 4 * spec.size * offer.size / site.size
    inputs.lifetime = 4 * spec.lifetime * offer.lifetime / site.lifetime
    inputs.elastic, inputs.load = spec.elastic, 10 * slice_.work * slice_.cost
    inputs.held = 10 * slice_.ongoing * scratch.shares[k, tightest]
    inputs.room, inputs.scarcity, inputs.balance = 2 * slice_.room, 2 * slice_.scarcity, 2 * slice_.balance
    inputs.pressure, inputs.turnover = 2 * resource.recent, 4 * resource.turnover * per_share
    _describe_better(scratch, k, tightest, per_gain, per_share)
    if site.steering:
        _describe_fairness(scratch, k)
    if scratch.later:
        describe_request_further(scratch, k, tightest, per_gain)


@compiled
def _list_better(scratch: Scratch) -> int:
    """List the slices that gain more than the offer, and count them. A branch on each would often be mispredicted."""
    count = 0
    for j in range(len(scratch.slices)):
        scratch.better[count] = j
        count += scratch.slices[j].gain > scratch.offer.gain
    return count


@compiled
def _describe_better(scratch: Scratch, k: int, tightest: int, per_gain: float, per_share: float) -> None:
    """Sums over the slices that gain more than the offer: the case for holding capacity back."""
    offer, resources, inputs = scratch.offer, scratch.resources, scratch.inputs
    load = recent = held = queued = arrivals = squeezed = at_risk = being_lost = shut_out = shut_out_size = lead = 0.0
    rival, rival_stake, rival_need = NOBODY, 0.0, 1.0
    for place in range(_list_better(scratch)):
        j = scratch.better[place]
        other = scratch.slices[j]
        excess, need = (other.gain - offer.gain) * per_gain, 0.0
        for n in range(len(resources)):
            need = max(need, scratch.shares[j, n] * resources[n].squeeze)  # its demand, over what would stay idle
        share, squeeze = min(2 * excess, 1.0) * scratch.shares[j, tightest], min(need, 1.0)
        load += share * other.work
        recent += share * other.recent_work
        held += share * other.ongoing
        queued += share * other.queue
        arrivals += share * other.rate
        squeezed += share * other.work * squeeze
        stake = excess * other.work * other.cost * squeeze
        if stake > rival_stake:
            rival, rival_stake, rival_need = j, stake, need
        at_risk += stake * squeeze
        being_lost += stake * (1 - other.csar)
        waits_in_vain = (other.queue > 0) & (need > 1.001)
        shut_out += excess * waits_in_vain
        shut_out_size += excess * other.cost * waits_in_vain
        lead = max(lead, excess * (need > 0))
    inputs.lead, inputs.better_load, inputs.better_recent = 4 * lead, 8 * load, 8 * recent
    inputs.better_queue, inputs.better_arrivals = queued * per_share, 8 * arrivals * scratch.specs[k].lifetime
    inputs.better_growth = (recent - held) / (resources[tightest].idle + scratch.site.size)
    inputs.better_squeeze = squeezed / (load + 1e-9)
    inputs.at_risk, inputs.being_lost = 20 * at_risk, 50 * being_lost
    inputs.shut_out, inputs.shut_out_size = 4 * shut_out, 4 * shut_out_size * offer.per_cost
    offer.rival, offer.rival_need = rival, rival_need
    _describe_rival(scratch)


@compiled
def _describe_rival(scratch: Scratch) -> None:
    """A small request costs a large rival nothing while it fits in the remainder that the rival could not use."""
    inputs, rival, need = scratch.inputs, scratch.offer.rival, scratch.offer.rival_need
    inputs.rival_size = inputs.rival_leftover = inputs.rival_displaced = 0.0
    if rival == NOBODY:
        return
    need_before = 0.0
    for n in range(len(scratch.resources)):
        if scratch.resources[n].asked > 0:
            need_before = max(need_before, scratch.shares[rival, n] / (scratch.resources[n].idle + 1e-9))
    before, after = 1 / need_before + 1e-6, 1 / need + 1e-6  # how many of its requests fit
    size = scratch.slices[rival].cost * scratch.offer.per_cost
    large = min(size, 4.0) / (1 + 0.25 * after)  # the remainder matters less as more fit
    inputs.rival_size = 2 * size
    inputs.rival_leftover = large * (after - np.floor(after))
    inputs.rival_displaced = large * (np.floor(before) - np.floor(after))


@compiled
def _describe_fairness(scratch: Scratch, k: int) -> None:
    slices, inputs, n_slices = scratch.slices, scratch.inputs, len(scratch.slices)
    slice_, requests = slices[k], slices[k].confirmed + 1
    below = above = _SAFE  # in margins: the gap below if the request is lost, and the gap above if it is admitted
    inputs.push_up = 0.0
    if k > 0:
        below = min(slices[k - 1].gap * slices[k - 1].per_margin, _SAFE)
        inputs.push_up = slices[k - 1].push * slice_.leverage
    if k < n_slices - 1:
        above = min((slice_.gap - scratch.specs[k].per_weight / requests) * slice_.per_margin, _SAFE)
    inputs.jain_gain, inputs.push_down = slice_.jain_gain, slice_.push * slice_.leverage
    inputs.gap_below, inputs.gap_above, inputs.repairs = below, above, int(below < 0) - int(above < 0)
    inputs.gaps_behind = 4 * (slice_.line - slice_.csar) * scratch.site.per_even_gap
    inputs.requests_behind = (slice_.line - slice_.csar) * requests - 0.5
    inputs.below_ladder = 2 * n_slices * (slice_.ladder - slice_.csar)
    inputs.below_floor = max(4 * n_slices * (slice_.floor - slice_.csar), -8.0)
    inputs.above_ceiling = max(4 * n_slices * (slice_.csar - slice_.ceiling), -8.0)
    inputs.below_lower = max((slice_.most_below - slice_.csar) * requests, -3.0)
    inputs.above_higher = max((slice_.csar - slice_.least_above) * requests + 1, -3.0)
