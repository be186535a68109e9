"""Traffic that is replayed from a log."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from slice_env.arrivals.replay import LogArrivals, LogColumns
from slice_env.common.arrays import Floats, Ints, Mask
from slice_env.common.errors import InputError
from slice_env.common.files import write_new
from slice_env.common.limits import FIT_TOLERANCE
from slice_env.common.tables import csv_text
from slice_env.logs.requests import IN_MEMORY, RequestLog
from slice_env.scenario.slices import mean_lifetimes_of
from slice_env.scenario.traffic import Logged, Traffic


@dataclass(frozen=True)
class ReplayedTraffic(Traffic):
    process: LogArrivals
    loaded: dict[object, RequestLog]  # the scenario's

    @functools.cached_property
    def log(self) -> RequestLog:
        key = (self.process, tuple(s.name for s in self.slices))
        if key not in self.loaded:
            from slice_env.logs.reading import read_requests  # loads pandas

            self.loaded[key] = read_requests(*key)
        return self.loaded[key]

    def check_keys(self, n_resources: int) -> None:
        if self.load != 1:
            raise ValueError("load: a log is replayed as it is, so leave load at 1 and change the capacity")
        if (demands := self.process.columns.demand) and len(demands) != n_resources:
            raise ValueError(
                f"arrivals.columns.demand: {len(demands)} columns for {n_resources} resources; name one for each"
            )

    def check_forks(self) -> None:
        raise InputError(
            "A replayed log has only one future, so it cannot be forked. To plan on traffic like the log's, "
            "delete the [arrivals] table of its scenario."
        )

    @property
    def draws_factors(self) -> bool:
        return self.process.missing_demands != "mean"

    @property
    def own_terms(self) -> bool:
        columns = self.process.columns  # first, so that the log is read only if it must be
        return bool(columns.demand or columns.price or columns.fee) and bool(self._amounts())

    def _amounts(self) -> list[Floats]:
        return [amounts for amounts in (self.log.demand, self.log.price, self.log.fee) if amounts is not None]

    @property
    def differs(self) -> Mask:
        counts = sum(self._sum_by_slice(~np.isnan(amounts)) for amounts in self._amounts()) if self.own_terms else 0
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

    @functools.cached_property
    def logged(self) -> Logged:
        log = self.log
        return Logged.of(self.slices, log.rows, log.bounds, log.demand, log.price, log.fee)

    def episode(self, key: int, load: float) -> Logged:
        return self.logged

    def keys_to_save(self, path: Path) -> dict[str, Any]:
        if self.process.path != IN_MEMORY:
            return {}
        log, beside = self.log, path.with_name(f"{path.stem}.requests.csv")
        terms, columns = own_terms(log.demand, log.price, log.fee)
        write_new(beside, _as_csv(log, tuple(s.name for s in self.slices), terms))
        missing: Any = None if self.draws_factors else "mean"
        span: dict[str, Any] = {"since": 0, "until": log.n_slots, "train_share": log.train_share}
        replay = LogArrivals(path=beside, columns=columns, missing_demands=missing, **span)
        return {"arrivals": replay.model_dump(exclude_none=True)}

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


def _as_csv(log: RequestLog, slice_names: tuple[str, ...], terms: dict[str, Floats]) -> str:
    import pandas as pd

    frame = pd.DataFrame(log.rows).assign(slice=np.repeat(slice_names, np.diff(log.bounds)))
    together = frame.groupby(["slice", "slot"])["slot"]
    frame["slot"] += together.cumcount() / together.transform("size")  # the fraction keeps the order within a slot
    for role in ("lifetime", "patience"):
        frame[role] = frame[role].astype("Int64").replace(0, pd.NA)
    columns = ["slot", "slice", "lifetime", "patience", *["balk_draw"] * log.exported]
    return csv_text(frame[columns].assign(**terms).sort_values("slot", kind="stable"))


def own_terms(demand: Floats | None, price: Floats | None, fee: Floats | None) -> tuple[dict[str, Floats], LogColumns]:
    """Requests' own demands, prices and fees as the columns of a log, and the setting that reads them back."""
    demands = {} if demand is None else {f"demand_{n}": amounts for n, amounts in enumerate(demand.T, 1)}
    pay = {name: amounts for name, amounts in {"price": price, "fee": fee}.items() if amounts is not None}
    return demands | pay, LogColumns.model_validate({"demand": list(demands) or None} | {name: name for name in pay})
