"""The work that a slice's requests offer, and how much of it is worth taking at given prices of the resources."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from baselines.bound import stays
from baselines.bound.spreads import Spread, coarsened, only, spread_of_factor, spread_of_shapes, sums_by
from slice_env.common.arrays import Floats, Ints, Mask
from slice_env.common.limits import FIT_TOLERANCE
from slice_env.scenario.factors import Factor
from slice_env.scenario.model import Scenario
from slice_env.scenario.slices import Slice
from slice_env.scenario.traffic import LOGGED_TERMS

_MOST_SHAPES, _MOST_SHAPES_IN_ALL = 20_000, 200_000


class Work(NamedTuple):
    """Units of work, in parts that pay alike."""

    row: Ints  # of the Requests
    amount: Floats
    fees: Floats  # the share of its request's fee that each unit brings
    prices: float = 1.0  # and of its price


class Taken(NamedTuple):
    """All the work that pays more than its charge."""

    pay: float
    used: Floats  # (N,) as shares of the capacity


class OwnOffers(NamedTuple):
    """Work of requests whose demands are in the log."""

    row: Ints
    amount: Floats
    pay: Floats  # for each unit
    shares: Floats  # (R, N)

    def taken_at(self, prices: Floats) -> Taken:
        amount = self.amount * (self.pay > (self.shares @ prices)[self.row])
        return Taken(float(amount @ self.pay), sums_by(self.row, amount, len(self.shares)) @ self.shares)


class DrawnOffers(NamedTuple):
    """Work that comes in each of several shapes, whatever it pays. It is in rising order of pay for its size."""

    merit: Floats
    pay_from: Floats  # sums from each place on
    size_from: Floats
    shapes: Spread  # as shares of the capacity at size 1

    def taken_at(self, prices: Floats) -> Taken:
        shares, chances = self.shapes
        first = np.searchsorted(self.merit, shares @ prices, side="right")
        return Taken(float(chances @ self.pay_from[first]), (chances * self.size_from[first]) @ shares)


Offers = OwnOffers | DrawnOffers


class Requests:
    """Those of one slice: a row for each logged one that is played, or a single row for drawn traffic."""

    def __init__(self, scenario: Scenario, k: int, windows: list[int]) -> None:
        traffic, capacity, logged = scenario.traffic, np.array(scenario.capacity), stays.logged_in(scenario, k, windows)
        self.slice: Slice = scenario.slices[k]
        self.counts: Floats = logged.shares  # in an episode
        self.lifetimes: Floats = logged.rows["lifetime"].astype(float)  # 0 where it is drawn
        self.slots_left: Floats = logged.slots_left
        if not len(logged.rows):
            self.counts = traffic.rates_in(windows)[[k]] * scenario.horizon
            self.lifetimes, self.slots_left = np.zeros(1), np.full(1, scenario.horizon)
        self.late: Floats = np.minimum(stays.late_requests(scenario, k, logged), self.counts)

        terms, demand = traffic.logged.terms, traffic.logged.demand
        if len(terms) and len(logged.rows):
            self._terms, self._shares = terms[logged.places], demand[logged.places] / capacity
        else:
            self._terms = np.full(len(self.counts), np.nan).astype(LOGGED_TERMS)
            self._shares = np.zeros((len(self.counts), 1))
        self._own: Mask = ~np.isnan(self._terms["size"])
        self.has_fees = bool(self.slice.fee or (self._terms["fee"] > 0).any())

        size, shape, pay = (
            factor if traffic.draws_factors else Factor.model_validate(factor.mean)
            for factor in (self.slice.size, self.slice.shape, self.slice.pay)
        )
        shares = np.array(self.slice.demand) / capacity
        # A request that would not fit an empty network balks.
        smallest = shares.max() * shape.bounds[0]
        self._sizes = spread_of_factor(size, (1 + 2 * FIT_TOLERANCE) / smallest if smallest else np.inf)
        self._pays = spread_of_factor(pay)
        most = min(_MOST_SHAPES, _MOST_SHAPES_IN_ALL // scenario.n_slices)
        shapes, chances = spread_of_shapes(shape, int((shares > 0).sum()), most)
        self._shapes = Spread(shapes[:, np.cumsum(shares > 0) - 1] * shares, chances)

    def offers(self, work: Work) -> Iterator[Offers]:
        price, fee = self._terms["price"][work.row], self._terms["fee"][work.row]
        # A unit pays what the log gives, and what its factors multiply.
        given = work.prices * np.nan_to_num(price) + work.fees * np.nan_to_num(fee)
        base = work.prices * self.slice.price * np.isnan(price) + work.fees * self.slice.fee * np.isnan(fee)
        own, some = self._own[work.row], work.amount > 0
        if (parts := some & own & (self._shares.max(axis=1) <= 1 + 2 * FIT_TOLERANCE)[work.row]).any():
            yield self._own_offers(work.row[parts], work.amount[parts], given[parts], base[parts])
        if (parts := some & ~own).any():
            yield self._drawn_offers(work.amount[parts], given[parts], base[parts])

    def _own_offers(self, row: Ints, amount: Floats, given: Floats, base: Floats) -> OwnOffers:
        pays = coarsened(self._pays, len(row)) if base.any() else only(1.0)
        pay = given + np.outer(pays.values, base * self._terms["size"][row] * self.slice.size.mean)
        return OwnOffers(np.tile(row, len(pay)), np.outer(pays.weights, amount).ravel(), pay.ravel(), self._shares)

    def _drawn_offers(self, amount: Floats, given: Floats, base: Floats) -> DrawnOffers:
        terms, alike = np.unique(given + 1j * base, return_inverse=True)  # the distinct pairs
        amount, given, base = sums_by(alike, amount, len(terms)), terms.real, terms.imag
        pays = coarsened(self._pays, len(amount)) if base.any() else only(1.0)
        if given.any():
            sizes = coarsened(self._sizes, len(amount) * len(pays.values))
        else:  # a size then scales the pay and the demand alike, and only its mean matters
            sizes = Spread(np.ones(1), np.array([np.dot(*self._sizes)]))
        amounts = np.multiply.outer(np.outer(sizes.weights, pays.weights), amount)
        pay = (amounts * (given + np.multiply.outer(np.outer(sizes.values, pays.values), base))).ravel()
        size = (amounts * sizes.values[:, None, None]).ravel()
        merit = np.divide(pay, size, out=np.full(len(pay), np.inf), where=size > 0)
        order = np.argsort(merit)
        pay_from, size_from = (np.r_[each[order][::-1].cumsum()[::-1], 0] for each in (pay, size))
        return DrawnOffers(merit[order], pay_from, size_from, self._shapes)
