"""FairBidPrice: the prices of bid_price.py, and three more rules that make it play for `fair_profit`.

1. While no request is lost, every CSAR is 1, which is perfectly fair. So it admits all that fits, highest slice first,
   until a request is lost or the network is so busy that one soon will be.
2. From then on, each slice's requests earn a bonus, which may be negative: what one more admission does for fairness,
   in units of profit. A CSAR counts every request as one, so a positive bonus does most for the small and the short.
3. A request must also pay for the chance that it shuts out a request of a better slice.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.bid_price import BidPrice, Market, bid_at, charge_for, cost_of, has_window, n_bids, update_prices
from baselines.ledger import NOBODY
from slice_env.common.arrays import Floats, Record, Records, record
from slice_env.core.fitting import fits, take
from slice_env.core.jit import compiled, kernel
from slice_env.core.scores import csar_of
from slice_env.core.view import Network, Policy, Seen

_BUSY = 0.35  # the load, for each gap, at which it opens the gaps of a full network. With more gaps that costs more
_EVENNESS, _SAFETY, _PULL = 0.15, 0.25, 0.4  # the weights of the three parts of a bonus
_CHARGE, _ROOM = 0.5, 0.9  # the weights of BidPrice's charge, and of shutting out a better slice
_RISKY = 0.35  # the load at which the risk of a loss counts as a quarter
_SPAN = 0.1  # the least sum of the gaps, at full risk
_WARMUP = 0.15  # the share of a lifetime that is added to the time played, since a rate over less time says little
_MEMORY = 0.25  # the lasting slope is a mean over about this share of the slots so far
_NOISE = 16.0  # how much a gap's steps flatten the slope of Jain's index, so that rare slices do not rule it
_MARGIN = 0.6  # the width from which a gap begins to be safe, in steps of one request
_HEADROOM = 0.3  # the share of a mean gap by which a CSAR should stay below each higher one
_PART = 0.3  # of a request: what an undecided one counts as admitted, and what an unseen slice counts as arrived
_STALE = 0.1  # to save time, the bonuses stand until the CSARs have moved by this share of a mean gap

# A merit is pay over cost, before any bonus. A step is how far one request moves a CSAR.
OFFER = record(position=np.int64, merit=float, per_bonus=float)  # a bid that fits
ACCOUNT = record(  # of a slice
    rate=float,
    work=float,  # how many of its requests would be in service if all were admitted
    load=float,  # their share of the capacity. It is 0 until one has come, so that no room is kept on a guess
    merit=float,  # of its mean request
    per_bonus=float,
    csar=float,  # if its next request is lost
    step_squared=float,
    weight=float,  # of the gap above it, over the mean weight
    margin=float,  # of that gap
    slope=float,  # of the logarithm of Jain's index in its CSAR
    lasting_slope=float,  # which adds to the bonus, to remove errors that last
    bonus=float,
    n_offers=np.int64,
    best=np.int64,  # among those offers
)


class FairBidPrice(BidPrice):
    """Bid prices with a bonus for fairness, to make `fair_profit`. It needs no tuning and is never told the load.

    As with `BidPrice`, give each env an agent of its own, and ask it in every slot.
    """

    plays_for = "fair_profit"
    rests_on = (*BidPrice.rests_on, "gap_weights")
    reads = (*BidPrice.reads, "admitted_total", "confirmed_total")
    _books: "Books | None" = None

    def compiled_policy(self, size: int) -> Policy:
        market, weights = super().compiled_policy(size).settings, self.known_network.gap_weights
        if self._books is None or self._books.market is not market:
            accounts = np.zeros((size, self.scenario.n_slices), ACCOUNT)
            accounts["weight"][:, :-1] = weights * len(weights) / weights.sum()
            offers = np.zeros((*accounts.shape, market.window), OFFER)
            self._books = Books(market, accounts, offers, np.zeros_like(market.prices))
        return Policy(_decide, self._books)


class Books(NamedTuple):
    market: Market
    accounts: Records  # (B, K) ACCOUNT
    offers: Records  # (B, K, window) OFFER, scratch
    idle: Floats  # (B, N) scratch


class Outlook(NamedTuple):
    calm: bool  # whether the first rule applies
    profit: float  # of a slot
    risk: float  # from 0 to 1: how likely requests are to be lost against its will, and so how much wide gaps matter


@kernel
def _decide(network: Network, seen: Seen, books: Books, first: int, end: int) -> None:
    for b in range(first, end):
        slot, last_slot, n_offers = seen.slot[b], books.market.learned_in[b], 0
        update_prices(network, seen, books.market, b)
        for n in range(len(network.capacity)):
            books.idle[b, n] = seen.available_resources[b, n]
        for k, account in enumerate(books.accounts[b]):
            if slot == 0 or slot < last_slot:  # another episode
                account.slope = account.lasting_slope = 0.0
            elif slot > last_slot:
                account.lasting_slope += (account.slope - account.lasting_slope) / (1 + _MEMORY * slot)
            _list_offers(network, seen, books, b, k)
            n_offers += account.n_offers
        if n_offers:
            _admit(network, seen, books, b)


@compiled
def _admit(network: Network, seen: Seen, books: Books, b: int) -> None:
    """Take the best offer again and again. A slice whose best offer is refused waits for the next slot."""
    accounts, offers, idle = books.accounts[b], books.offers[b], books.idle[b]
    outlook = _estimate(network, seen, books, b)
    leeway = _set_bonuses(seen, b, accounts, outlook)
    for k in range(len(accounts)):
        _find_best(accounts[k], offers[k])
    while True:
        k, merit = NOBODY, -math.inf
        for j, rival in enumerate(accounts):
            if rival.best != NOBODY and (outlook.calm or _merit(offers[j, rival.best], rival) >= merit):
                k, merit = j, _merit(offers[j, rival.best], rival)
        if k == NOBODY:
            return
        offer = offers[k, accounts[k].best]
        bid = bid_at(network, seen, b, k, offer.position)
        if not fits(bid.demand, idle, network.capacity):
            _list_offers(network, seen, books, b, k)
        elif outlook.calm or merit >= _least_merit(network, books, b, k, bid.demand, merit):
            take(1, bid.demand, idle)
            seen.action[b, k] += 1
            if has_window(seen):
                seen.chosen[b, k, offer.position] = True
            if seen.action[b, k] >= bid.waiting:
                offer.merit = -math.inf
            leeway -= 1 / (seen.confirmed_total[b, k] + 1)
            if leeway < 0:
                leeway = _set_bonuses(seen, b, accounts, outlook)
        else:
            accounts[k].n_offers = 0
        _find_best(accounts[k], offers[k])


@compiled
def _list_offers(network: Network, seen: Seen, books: Books, b: int, k: int) -> None:
    market, count = books.market, 0
    for i in range(n_bids(seen, market, b, k)):
        bid, offer = bid_at(network, seen, b, k, i), books.offers[b, k, count]
        gone = seen.chosen[b, k, i] if has_window(seen) else bid.waiting == 0
        if not gone and fits(bid.demand, books.idle[b], network.capacity):
            cost = cost_of(network, bid.demand, market.prices[b]) or 1e-9 * market.least_price  # it may ask for nothing
            offer.position, offer.merit, offer.per_bonus = i, bid.pay / cost, 1 / (cost * bid.lifetime)
            count += 1
    books.accounts[b, k].n_offers = count


@compiled
def _merit(offer: Record, account: Record) -> float:
    return float(offer.merit + offer.per_bonus * account.bonus)


@compiled
def _find_best(account: Record, offers: Records) -> None:
    account.best, most = NOBODY, -math.inf
    for i in range(account.n_offers):
        if _merit(offers[i], account) > most:
            account.best, most = i, _merit(offers[i], account)


@compiled
def _least_merit(network: Network, books: Books, b: int, k: int, demand: Floats, merit: float) -> float:
    """The charge, and a share of each better slice's lead. That grows with its load, and as its room runs out."""
    idle, cost = books.idle[b], cost_of(network, demand, books.market.prices[b])
    least = _CHARGE * charge_for(network, books.market, b, demand, idle) / cost if cost else 0.0
    for j, rival in enumerate(books.accounts[b]):
        lead = rival.merit + rival.per_bonus * rival.bonus - merit
        if lead > 0 and j != k:
            room = math.inf  # for so many of its requests, once this one is in
            for n in range(len(idle)):
                if network.demand[j, n] and demand[n]:
                    room = min(room, (idle[n] - demand[n]) / network.demand[j, n])
            least += _ROOM * lead * rival.load / (1 + room * room)
    return least


@compiled
def _estimate(network: Network, seen: Seen, books: Books, b: int) -> Outlook:
    accounts, lost, profit, load, fullness = books.accounts[b], 0, 0.0, 0.0, 0.0
    for k, account in enumerate(accounts):
        admitted, confirmed, lifetime = seen.admitted_total[b, k], seen.confirmed_total[b, k], network.mean_lifetimes[k]
        cost = cost_of(network, network.demand[k], books.market.prices[b])
        account.merit, account.per_bonus = network.earnings[k] / cost, 1 / (cost * lifetime)
        arrived, stay = confirmed + seen.queue_lengths[b, k], lifetime / (seen.slot[b] + 1 + _WARMUP * lifetime)
        account.rate, account.work = (arrived + _PART) / (seen.slot[b] + 1), (arrived + _PART) * stay
        account.load = arrived * stay * network.dominant_shares[k]
        account.step_squared = 1 / (confirmed + 1.0) ** 2
        if k:
            accounts[k - 1].margin = _MARGIN * math.sqrt(accounts[k - 1].step_squared + account.step_squared)
        lost += confirmed - admitted
        profit += network.earnings[k] * account.work * (admitted + 1) / (confirmed + 1)
    for n, capacity in enumerate(network.capacity):
        work = 0.0
        for k, account in enumerate(accounts):
            work += account.work * network.demand[k, n]
        load, fullness = max(load, work / capacity), max(fullness, 1 - books.idle[b, n] / capacity)
    calm = lost == 0 and load * math.sqrt(fullness) < _BUSY * (len(accounts) - 1)
    return Outlook(calm, profit, (load / (_RISKY + load)) ** 2)


@compiled
def _set_bonuses(seen: Seen, b: int, accounts: Records, outlook: Outlook) -> float:
    """Set them for the admissions so far, and return how far the CSARs may move before they are stale."""
    top, total, squares = len(accounts) - 1, 0.0, 0.0
    for k, account in enumerate(accounts):
        decided = seen.confirmed_total[b, k] + min(seen.action[b, k] + 1, seen.queue_lengths[b, k])
        account.csar, account.bonus = csar_of(seen.admitted_total[b, k] + seen.action[b, k], decided), 0.0
        gap = max(account.csar - accounts[k - 1].csar, 0.0) / accounts[k - 1].weight if k else 0.0
        total, squares = total + gap, squares + gap * gap
    if outlook.calm or not top:
        return math.inf
    risk, least_gap = outlook.risk, _SPAN * outlook.risk / top
    mean_gap = max(total / top, least_gap)
    even_gap = max(squares / total if total else 0.0, mean_gap)  # widening a gap past this lowers Jain's index
    squares, ladder, ceiling = max(squares, top * least_gap**2), accounts[top].csar, math.inf
    for k in range(top, -1, -1):
        account, admitted = accounts[k], seen.admitted_total[b, k] + seen.action[b, k]
        requests = seen.confirmed_total[b, k] + seen.action[b, k] + 1
        if_lost, csar, if_admitted = admitted / requests, (admitted + _PART) / requests, (admitted + 1) / requests
        slope = safety = pull = 0.0
        if k > 0:
            below = accounts[k - 1]
            slope += _slope(csar - below.csar, below, account, even_gap, squares)
            safety += _safety(if_admitted - below.csar, below, risk) - _safety(if_lost - below.csar, below, risk)
        if k < top:
            above, spread = accounts[k + 1], squares + account.step_squared
            slope -= _slope(above.csar - csar, account, above, even_gap, squares)
            safety += _safety(above.csar - if_admitted, account, risk) - _safety(above.csar - if_lost, account, risk)
            # Those act between neighbours only, which is too slow among many slices. The pull looks at all above.
            ladder -= mean_gap * account.weight
            ceiling = min(ceiling, above.csar) - _HEADROOM * mean_gap * account.weight
            pull = (ladder - csar) / (spread + accounts[top].step_squared) - top * max(csar - ceiling, 0.0) / spread
        gain = _EVENNESS * (slope + account.lasting_slope) + _SAFETY * safety * requests + _PULL * pull
        account.slope, account.bonus = slope, gain * outlook.profit / account.rate
    return _STALE * mean_gap


@compiled
def _slope(gap: float, lower: Record, upper: Record, even_gap: float, squares: float) -> float:
    """Of the logarithm of Jain's index, in the gap between two neighbours."""
    noise = _NOISE * (lower.step_squared + upper.step_squared)
    return float(2 * (even_gap * lower.weight - gap) / (squares * lower.weight**2 + noise))


@compiled
def _safety(gap: float, lower: Record, risk: float) -> float:
    """0 for a wide gap, and minus the risk for none. It drops by 1 where priority breaks, and falls on from there."""
    margins = float(gap / lower.margin)
    return margins - 1 - risk if gap < 0 else -risk / (1 + margins) ** 2
