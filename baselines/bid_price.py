"""BidPrice: put a price on each resource, and admit the requests that pay for what they take.

This is the bid-price control of revenue management, with the prices learned by dual descent (Balseiro, Lu and
Mirrokni, 2020). Each slot has three steps:

1. Learn. A resource's price rises if the work that has just arrived, and would pay the present prices, is more than it
   can serve in a slot. Otherwise it falls.
2. Rank the waiting requests by their pay over the price of their demand.
3. Admit them in that order, if they fit and pay their charge. Each price is charged in proportion to how full its
   resource would then be, so a network that a lull has emptied fills up again before the prices have had time to fall.
"""

import math
from typing import ClassVar, NamedTuple

import numpy as np

from slice_env.agent import CompiledAgent
from slice_env.common.arrays import Floats, Ints, Records, record
from slice_env.core.fitting import fits, take
from slice_env.core.jit import compiled, kernel
from slice_env.core.view import Network, Policy, Seen
from slice_env.scenario.files import ScenarioLike

# Prices are for a resource's whole capacity for a slot. These are multiples of the one that the poorest slice can pay.
_FIRST_PRICE = 1.73  # not round, or a slice with a round price would start on the margin, where rounding decides
_LEAST_PRICE = 0.01  # it ranks the requests while nothing is scarce, and is never charged
_STEP = 2.0

PLACE = record(slice=np.int64, position=np.int64, merit=float)  # of a request in the window


class BidPrice(CompiledAgent):
    """Learns a price for each resource while it plays, to make profit. It needs no tuning and is never told the load.

    It remembers the prices of each episode in a batch, and starts them afresh at slot 0. So give each env an agent of
    its own, and ask it in every slot.
    """

    picks_requests = True
    plays_for = "profit"
    rests_on: ClassVar[tuple[str, ...]] = ("demand", "capacity", "earnings", "mean_lifetimes", "window")
    reads: ClassVar[tuple[str, ...]] = ("queue_lengths", "available_resources", "recent_arrivals", "slot")

    def __init__(self, scenario: ScenarioLike = "paper") -> None:
        super().__init__(scenario)
        network = self.known_network
        pay = network.earnings / network.dominant_shares
        self._unit = float(min(pay[pay > 0], default=1.0)) / self.scenario.n_resources
        self._market = self._new_market(0)

    def compiled_policy(self, size: int) -> Policy:
        if len(self._market.prices) != size:
            self._market = self._new_market(size)
        return Policy(_decide, self._market)

    def _new_market(self, size: int) -> "Market":
        scenario, window = self.scenario, self.scenario.window if self.gives_choices else 1
        return Market(
            first_price=_FIRST_PRICE * self._unit,
            least_price=_LEAST_PRICE * self._unit,
            lifetime=float(self.known_network.mean_lifetimes.mean()),
            window=window,
            prices=np.full((size, scenario.n_resources), _FIRST_PRICE * self._unit),
            learned_in=np.full(size, -1, np.int64),
            excess=np.zeros((size, scenario.n_resources)),
            ranking=np.zeros((size, scenario.n_slices * window), PLACE),
        )


class Market(NamedTuple):
    first_price: float
    least_price: float
    lifetime: float  # a typical one, which is the unit of time for learning
    window: int  # how many places of each queue it looks at
    prices: Floats  # (B, N)
    learned_in: Ints  # (B,) the latest slot that the prices have learned from
    excess: Floats  # (B, N) scratch
    ranking: Records  # (B, K × window) PLACE, scratch


class Bid(NamedTuple):
    """A request in the window or, where requests are alike, all those of a slice."""

    demand: Floats  # (N,) of one request
    pay: float  # for a slot of work, with the fee spread over the lifetime
    lifetime: float
    waiting: int  # how many requests it stands for
    arrivals: float  # and how many of those a slot brings


@kernel
def _decide(network: Network, seen: Seen, market: Market, first: int, end: int) -> None:
    for b in range(first, end):
        update_prices(network, seen, market, b)
        for rank in range(_rank(network, seen, market, b)):
            _admit(network, seen, market, b, market.ranking[b, rank].slice, market.ranking[b, rank].position)


@compiled
def update_prices(network: Network, seen: Seen, market: Market, b: int) -> None:
    slot = seen.slot[b]
    if slot == 0 or slot < market.learned_in[b]:  # another episode
        market.prices[b].fill(market.first_price)
        market.learned_in[b] = -1
    if slot > market.learned_in[b]:  # asking twice in a slot gives the same answer
        _learn(network, seen, market, b)
        market.learned_in[b] = slot


@compiled
def _learn(network: Network, seen: Seen, market: Market, b: int) -> None:
    prices, excess = market.prices[b], market.excess[b]
    excess.fill(-1.0)  # work is counted in slots of the whole capacity
    for k in range(len(network.demand)):
        for i in range(n_bids(seen, market, b, k)):
            bid = bid_at(network, seen, b, k, i)
            if bid.arrivals and _merit(network, bid, prices) >= 1:
                for n in range(len(prices)):
                    excess[n] += bid.arrivals * bid.lifetime * bid.demand[n] / network.capacity[n]
    step = _STEP / math.sqrt(market.lifetime * (market.lifetime + seen.slot[b]))
    for n in range(len(prices)):
        # By a factor, so that units do not matter, and by a bounded one, so that a single huge request does not.
        prices[n] = max(prices[n] * math.exp(min(step * excess[n], 1.0)), market.least_price)


@compiled
def _rank(network: Network, seen: Seen, market: Market, b: int) -> int:
    """List the bids that could be admitted, best first, and count them. Ties go to the higher slice and the older."""
    ranking, count = market.ranking[b], 0
    for k in range(len(network.demand) - 1, -1, -1):
        for i in range(n_bids(seen, market, b, k)):
            bid = bid_at(network, seen, b, k, i)
            if _acceptable(network, seen, market, b, bid):
                merit, rank = _merit(network, bid, market.prices[b]), count
                while rank and ranking[rank - 1].merit < merit:
                    ranking[rank] = ranking[rank - 1]
                    rank -= 1
                ranking[rank].slice, ranking[rank].position, ranking[rank].merit = k, i, merit
                count += 1
    return count


@compiled
def _admit(network: Network, seen: Seen, market: Market, b: int, k: int, i: int) -> None:
    bid = bid_at(network, seen, b, k, i)
    for _ in range(bid.waiting):
        if not _acceptable(network, seen, market, b, bid):
            return
        take(1, bid.demand, seen.available_resources[b])
        seen.action[b, k] += 1
        if has_window(seen):
            seen.chosen[b, k, i] = True


@compiled
def cost_of(network: Network, demand: Floats, prices: Floats) -> float:
    cost = 0.0
    for n in range(len(prices)):
        cost += prices[n] * demand[n] / network.capacity[n]
    return cost


@compiled
def _merit(network: Network, bid: Bid, prices: Floats) -> float:
    cost = cost_of(network, bid.demand, prices)
    return bid.pay / cost if cost else math.inf


@compiled
def charge_for(network: Network, market: Market, b: int, demand: Floats, idle: Floats) -> float:
    charge = 0.0
    for n in range(len(idle)):
        share = demand[n] / network.capacity[n]
        fullness = 1 - idle[n] / network.capacity[n] + share
        charge += (market.prices[b, n] - market.least_price) * fullness * share
    return charge


@compiled
def _acceptable(network: Network, seen: Seen, market: Market, b: int, bid: Bid) -> bool:
    idle = seen.available_resources[b]
    return fits(bid.demand, idle, network.capacity) and bid.pay >= charge_for(network, market, b, bid.demand, idle)


@compiled
def has_window(seen: Seen) -> bool:
    return seen.waiting.shape[2] > 0


@compiled
def n_bids(seen: Seen, market: Market, b: int, k: int) -> int:
    return min(seen.queue_lengths[b, k], seen.waiting.shape[2], market.window) if has_window(seen) else 1


@compiled
def bid_at(network: Network, seen: Seen, b: int, k: int, i: int) -> Bid:
    if not has_window(seen):
        waiting, arrivals = seen.queue_lengths[b, k], seen.recent_arrivals[b, k]
        return Bid(network.demand[k], network.earnings[k], network.mean_lifetimes[k], waiting, arrivals)
    request = seen.waiting[b, k, i]
    pay, is_new = request.price + request.fee / request.lifetime, request.waited == 0
    return Bid(seen.waiting_demand[b, k, i], pay, request.lifetime, 1, 1.0 * is_new)
