"""Where requests come from. Drawn and replayed traffic answer the same questions, so no other code asks which it is."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from slice_env.arrivals.process import Process
from slice_env.common.arrays import Floats, Ints, Mask, Records, record
from slice_env.common.limits import FIT_TOLERANCE, ONGOING
from slice_env.logs.requests import LOGGED, RequestLog
from slice_env.scenario.factors import spread_of
from slice_env.scenario.slices import Slice, mean_lifetimes_of

# Of a logged request, with NaN for what is drawn. Its size is its demand over its slice's, averaged over resources.
LOGGED_TERMS = record(size=float, price=float, fee=float)
_LOG_ODDS = math.log(1e9)  # against more requests fitting at once than `most_at_once` says


@dataclass(frozen=True)
class Traffic(ABC):
    """The requests of a scenario's episodes. An episode plays one window of them, named by its first slot."""

    slices: Sequence[Slice]
    horizon: int

    @property
    def draws_factors(self) -> bool:
        """Whether requests draw their slices' size, shape and pay."""
        return True

    @property
    def differs(self) -> Mask:
        """(K,): whether a slice's requests have demands, prices or fees of their own."""
        return np.array([self.draws_factors and (s.size.varies or s.shape.varies or s.pay.varies) for s in self.slices])

    @property
    def size_spreads(self) -> Floats:
        """(K,): the coefficient of variation of a slice's demands, for the resource where it is largest."""
        return np.array([spread_of(s.size, s.shape) * self.draws_factors for s in self.slices])

    def most_at_once(self, k: int, capacity: Floats) -> float:
        """How many requests of slice k fit the empty network, if they happen to be small."""
        slice_ = self.slices[k]
        by_mean = (1 + FIT_TOLERANCE) / (slice_.mean_demand / capacity).max()
        spread = spread_of(slice_.size, slice_.shape) * self.draws_factors
        if not spread:
            return float(by_mean)
        # A sum of n of them stays below n − t means with a chance of at most exp(−t² / (2n (1 + spread²))).
        odds = _LOG_ODDS * (1 + spread**2) / 2
        by_chance = (math.sqrt(odds) + math.sqrt(odds + by_mean)) ** 2
        least = math.prod(factor.bounds[0] / factor.mean for factor in (slice_.size, slice_.shape))
        return float(min(by_chance, by_mean * (1 + FIT_TOLERANCE) / least if least else math.inf, ONGOING))

    def logged_terms(self) -> tuple[Records, Floats]:
        """The LOGGED_TERMS and the (rows, N) demands of the logged requests. No rows if the log has none."""
        return np.zeros(0, LOGGED_TERMS), np.zeros((0, len(self.slices[0].demand)))

    @property
    @abstractmethod
    def rates(self) -> Floats:
        """(K,): mean arrivals a slot."""

    @property
    @abstractmethod
    def work(self) -> Floats:
        """(K,): units of work that arrive in a slot."""

    @abstractmethod
    def work_in(self, windows: Sequence[int]) -> Floats:
        """(K,): the most work a slot that could be done, averaged over these evaluation windows."""

    @abstractmethod
    def rates_in(self, windows: Sequence[int]) -> Floats:
        """(K,): arrivals a slot, averaged over these evaluation windows."""

    @abstractmethod
    def windows(self, span: str) -> range:
        """The windows of the "train" or the "evaluation" span. A span with none is refused."""

    @abstractmethod
    def check_held_out(self) -> None:
        """Refuse if training or tuning would meet the requests of the evaluation."""

    @abstractmethod
    def samples(self, windows: Ints) -> Ints | None:
        """For episodes on these windows, which count as one sample. None if each seed is a sample of its own."""

    @abstractmethod
    def logged(self) -> tuple[Records, Ints]:
        """The LOGGED requests, and (K + 1,) where each slice's start. The simulator draws what they lack."""

    @property
    @abstractmethod
    def identity(self) -> dict[str, str]:
        """What tells this traffic from another under the same scenario file."""

    @abstractmethod
    def notes(self) -> list[str]:
        """What a description of the scenario should add."""


@dataclass(frozen=True)
class DrawnTraffic(Traffic):
    """Each seed draws requests of its own, so one window serves every episode."""

    process: Process
    load: float

    @property
    def rates(self) -> Floats:
        levels = [(s.arrivals or self.process).mean(self.horizon) for s in self.slices]
        return np.array([s.rate or 0 for s in self.slices]) * self.load * np.array(levels)

    @property
    def work(self) -> Floats:
        return self.rates * mean_lifetimes_of(self.slices)

    def work_in(self, windows: Sequence[int]) -> Floats:
        return self.work

    def rates_in(self, windows: Sequence[int]) -> Floats:
        return self.rates

    def windows(self, span: str) -> range:
        return range(1)

    def check_held_out(self) -> None:
        """Separate seeds are enough."""

    def samples(self, windows: Ints) -> None:
        return None

    def logged(self) -> tuple[Records, Ints]:
        return np.zeros(0, LOGGED), np.zeros(len(self.slices) + 1, np.int64)

    @property
    def identity(self) -> dict[str, str]:
        return {}

    def notes(self) -> list[str]:
        return []


@dataclass(frozen=True)
class ReplayedTraffic(Traffic):
    log: RequestLog
    mean_demands: bool  # what the log does not give is the slice's mean

    @property
    def draws_factors(self) -> bool:
        return not self.mean_demands

    @property
    def differs(self) -> Mask:
        given = (amounts for amounts in (self.log.demand, self.log.price, self.log.fee) if amounts is not None)
        counts = sum(self._sum_by_slice(~np.isnan(amounts)) for amounts in given)
        return super().differs | (counts > 0)

    @property
    def size_spreads(self) -> Floats:
        spreads = super().size_spreads
        for k in range(len(spreads)):
            if len(demands := self._own_demands(k)):
                spreads[k] = (demands.std(axis=0) / demands.mean(axis=0).clip(min=1e-300)).max()
        return spreads

    def most_at_once(self, k: int, capacity: Floats) -> float:
        demands, drawn = self._own_demands(k), super().most_at_once(k, capacity)
        if not len(demands):
            return drawn
        smallest_first = np.sort(demands / capacity, axis=0).cumsum(axis=0)
        some_are_drawn = len(demands) < self.log.bounds[k + 1] - self.log.bounds[k]
        return float(max((smallest_first <= 1 + FIT_TOLERANCE).sum(axis=0).min() + drawn * some_are_drawn, 1))

    def logged_terms(self) -> tuple[Records, Floats]:
        log = self.log
        if log.demand is None and log.price is None and log.fee is None:
            return super().logged_terms()
        terms = np.full(len(log.rows), np.nan).astype(LOGGED_TERMS)
        terms["price"], terms["fee"] = (np.nan if amounts is None else amounts for amounts in (log.price, log.fee))
        demand = np.repeat([s.mean_demand for s in self.slices], np.diff(log.bounds), axis=0)
        if log.demand is not None:
            given, used = ~np.isnan(log.demand), demand > 0
            ratios = np.divide(log.demand, demand, out=used.astype(float), where=given & used)
            terms["size"] = np.where(given.any(axis=1), ratios.sum(axis=1) / used.sum(axis=1), np.nan)
            np.copyto(demand, log.demand, where=given)
        return terms, demand

    def _own_demands(self, k: int) -> Floats:
        """Of slice k's requests that have one in the log."""
        if self.log.demand is None:
            return np.zeros(0)
        demands = self.log.demand[self.log.bounds[k] : self.log.bounds[k + 1]]
        demands = demands[~np.isnan(demands).all(axis=1)]
        return np.where(np.isnan(demands), self.slices[k].mean_demand, demands)

    @property
    def rates(self) -> Floats:
        return np.diff(self.log.bounds) / self.log.n_slots

    @property
    def work(self) -> Floats:
        # No episode sees more of a lifetime than the horizon.
        return self._sum_by_slice(self._lifetimes().clip(max=self.horizon)) / self.log.n_slots

    def work_in(self, windows: Sequence[int]) -> Floats:
        slots_left = self.horizon - (self.log.rows["slot"] - self.windows("evaluation").start) % self.horizon
        lifetimes = self._lifetimes()
        elastic = np.repeat([s.elastic for s in self.slices], np.diff(self.log.bounds))
        return self._mean_in(windows, np.where(elastic, lifetimes, np.minimum(lifetimes, slots_left)))

    def rates_in(self, windows: Sequence[int]) -> Floats:
        return self._mean_in(windows, np.ones(len(self.log.rows)))

    def windows(self, span: str) -> range:
        return self.log.windows(span, self.horizon)

    def check_held_out(self) -> None:
        self.log.check_held_out(self.horizon)

    def samples(self, windows: Ints) -> Ints:
        return windows

    def logged(self) -> tuple[Records, Ints]:
        return self.log.rows, self.log.bounds

    @property
    def identity(self) -> dict[str, str]:
        return {"log_digest": self.log.digest}

    def notes(self) -> list[str]:
        windows = self.windows("evaluation")
        return [
            f"The log has {len(self.log.rows):,} requests in {self.log.n_slots:,} slots. Evaluation starts at slot "
            f"{windows.start:,}, and has {len(windows):,} separate window(s).",
            *self._unlike_means(),
        ]

    def _unlike_means(self) -> list[str]:
        """Agents plan by the slices' stated means, and rewards are scaled by them."""
        notes = []
        for key, logged in {"demand": self.log.demand, "price": self.log.price, "fee": self.log.fee}.items():
            for slice_, own in zip(
                self.slices, [] if logged is None else np.split(logged, self.log.bounds[1:-1]), strict=False
            ):
                stated = slice_.mean_demand if key == "demand" else getattr(slice_, key) * slice_.mean_pay
                least, most = np.fmin.reduce(own, initial=np.inf), np.fmax.reduce(own, initial=-np.inf)
                if np.any((least <= most) & ((stated < 0.99 * least) | (stated > 1.01 * most))):
                    notes.append(
                        f"The {key} of {slice_.name!r} lies outside the range of its requests' own in the log. Agents "
                        "and the reward's scale take it for their mean, so set it to that."
                    )
        return notes

    def _mean_in(self, windows: Sequence[int], values: Floats) -> Floats:
        """(K,): a value of each request, summed over the windows and divided by their slots."""
        slots, starts = self.log.rows["slot"], np.unique(windows)
        inside = np.isin(slots - (slots - self.windows("evaluation").start) % self.horizon, starts)
        return self._sum_by_slice(values * inside) / (len(starts) * self.horizon)

    def _lifetimes(self) -> Floats:
        logged = self.log.rows["lifetime"]
        return np.where(logged > 0, logged, np.repeat(mean_lifetimes_of(self.slices), np.diff(self.log.bounds)))

    def _sum_by_slice(self, values: Floats | Mask) -> Floats:
        return np.array([part.sum() for part in np.split(values, self.log.bounds[1:-1])])
