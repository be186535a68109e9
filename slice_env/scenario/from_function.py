"""Traffic that a user's function draws anew for each episode."""

import hashlib
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from slice_env.arrivals.poisson import PoissonArrivals
from slice_env.arrivals.process import Process
from slice_env.common.arrays import Floats, Mask
from slice_env.common.errors import InputError
from slice_env.common.functions import digest_of, name_of
from slice_env.common.limits import FIT_TOLERANCE
from slice_env.scenario.slices import Slice, mean_lifetimes_of
from slice_env.scenario.tables import AMOUNTS, Table, TableError, read_table
from slice_env.scenario.traffic import Logged, Traffic, most_by_chance

RequestFunction = Callable[..., Any]  # of a generator, the horizon and the load
_MOST_SAMPLES, _ENOUGH_ROWS = 8, 2000
_FAR, _ROWS_TO_JUDGE = 2.0, 10  # a mean is far from another if it is this many times as large
_USUAL_SPREAD = 1.0  # of demands. The spaces rest on it and not on a sample, which would depend on the load


class Sample(NamedTuple):
    """What a few episodes show of a function."""

    amounts: frozenset[str]  # those of AMOUNTS that it gives
    rates: Floats  # (K,)
    lifetimes: Floats  # (K,)
    spreads: Floats  # (K,) of the demands that it gives


@dataclass(frozen=True)
class FunctionTraffic(Traffic):
    function: RequestFunction
    resources: Sequence[str]
    sampled: list[Sample]  # the scenario's, which is empty until it is needed

    pays_by_size, runs_users_code = False, True

    def episode(self, key: int, load: float) -> Logged:
        rows, bounds, amounts = self._table(key, load)
        if unexpected := sorted(amounts.keys() - self.sample.amounts):
            raise TableError(
                f"The requests function {name_of(self.function)} returned the column {unexpected[0]!r}, which its "
                "first episodes lacked. Return the same columns every time. If you changed it, build the scenario anew."
            )
        own: dict[str, Any] = {"price": np.nan} if self.own_terms else {}
        return Logged.of(self.slices, rows, bounds, **own | amounts)

    def _table(self, key: int, load: float) -> Table:
        name = name_of(self.function)
        try:
            given = self.function(np.random.default_rng(key), self.horizon, load)
        except Exception as error:
            error.add_note(f"The requests function was called as {name}(rng, horizon={self.horizon}, load={load:g}).")
            raise
        try:
            return read_table(given, [s.name for s in self.slices], self.resources, self.horizon)
        except TableError as error:
            raise TableError(f"The requests function {name} {error}") from None

    def _first_tables(self) -> Iterator[Table]:
        n_rows = 0
        for key in range(_MOST_SAMPLES):
            yield (table := self._table(key, self.load))
            if (n_rows := n_rows + len(table.rows)) >= _ENOUGH_ROWS:
                return

    @property
    def sample(self) -> Sample:
        if not self.sampled:
            tables = list(self._first_tables())
            if _digest(tables[:1]) != _digest([self._table(0, self.load)]):
                warnings.warn(
                    f"The requests function {name_of(self.function)} gave other requests for the same generator, so "
                    "agents will not meet the same requests. Draw only from its argument rng, and keep no memory.",
                    stacklevel=2,
                )
            self.sampled[:] = [self._summary_of(tables)]
        return self.sampled[0]

    def _summary_of(self, tables: Sequence[Table]) -> Sample:
        rates = np.mean([np.diff(table.bounds) for table in tables], axis=0) / self.horizon
        lifetimes, spreads = mean_lifetimes_of(self.slices), np.zeros(len(self.slices))
        for k, slice_ in enumerate(self.slices):
            own = _columns_of_slice(tables, k)
            self._warn_if_far(slice_, own)
            if "lifetime" in own:
                lifetimes[k] = own["lifetime"].mean()
            if "demand" in own:
                spreads[k] = np.nanmax(own["demand"].std(axis=0) / own["demand"].mean(axis=0).clip(min=1e-300))
        return Sample(frozenset(name for table in tables for name in table.amounts), rates, lifetimes, spreads)

    def _warn_if_far(self, slice_: Slice, own: dict[str, Floats]) -> None:
        pay = {name: getattr(slice_, name) * slice_.mean_pay for name in ("price", "fee")}
        stated = {"lifetime": slice_.lifetime.mean, "demand": slice_.mean_demand, **pay}
        for name, values in own.items():
            mean = values.mean(axis=0)
            if len(values) >= _ROWS_TO_JUDGE and np.any((mean > _FAR * stated[name]) | (stated[name] > _FAR * mean)):
                warnings.warn(
                    f"The {name} of slice {slice_.name!r} is {_listed(stated[name])}, but in the requests of "
                    f"{name_of(self.function)} it averages {_listed(mean)}. Agents are told the slice's, and the "
                    "profit reward is scaled by it. Set it to the typical value.",
                    stacklevel=2,
                )

    @property
    def own_terms(self) -> bool:
        return bool(self.sample.amounts)

    @property
    def differs(self) -> Mask:
        return super().differs | self.own_terms

    @property
    def size_spreads(self) -> Floats:
        return self.sample.spreads if "demand" in self.sample.amounts else super().size_spreads

    def most_at_once(self, k: int, capacity: Floats) -> float:
        if "demand" not in self.sample.amounts:
            return super().most_at_once(k, capacity)
        return most_by_chance((1 + FIT_TOLERANCE) / (self.slices[k].mean_demand / capacity).max(), _USUAL_SPREAD)

    def process_of(self, slice_: Slice) -> Process:
        return PoissonArrivals()  # whose level never varies

    def kind_of(self, slice_: Slice) -> str:
        return f"{name_of(self.function)}'s"

    def check_forks(self) -> None:
        raise InputError(
            f"A fork draws the future from known rates, and these requests come from the function "
            f"{name_of(self.function)}. To plan, give the slices rates in place of the function."
        )

    @property
    def rates(self) -> Floats:
        return self.sample.rates

    @property
    def work(self) -> Floats:
        return self.sample.rates * self.sample.lifetimes.clip(max=self.horizon)

    def windows(self, span: str) -> range:
        _ = self.sample  # so that a fault shows before any work, and is not blamed on an agent
        return range(1)

    @property
    def identity(self) -> dict[str, str]:
        """Its code may hide a rare difference from a sample, and a sample shows the files that its code reads."""
        return {"requests_code": digest_of(self.function), "requests_sample": _digest(list(self._first_tables()))}

    def notes(self) -> list[str]:
        return [f"The requests come from the function {name_of(self.function)}. Rates are those of a sample."]

    def keys_to_save(self, path: Path) -> dict[str, Any]:
        warnings.warn(
            f"{path} cannot hold the function {name_of(self.function)}, so it is written without arrivals. Open it "
            "with --requests, or load_scenario(path, requests=...).",
            stacklevel=4,
        )
        slices = [s.model_dump(exclude_none=True, exclude={"rate", "arrivals"}) for s in self.slices]
        return {"arrivals": {"process": "poisson"}, "slices": slices}


def _columns_of_slice(tables: Sequence[Table], k: int) -> dict[str, Floats]:
    """Those of its lifetimes and amounts that the function gives."""
    parts: dict[str, list[Floats]] = {name: [] for name in ("lifetime", *AMOUNTS)}
    for rows, bounds, amounts in tables:
        for name, values in (amounts | ({"lifetime": rows["lifetime"]} if rows["lifetime"].any() else {})).items():
            parts[name].append(values[bounds[k] : bounds[k + 1]])
    return {name: np.concatenate(each) for name, each in parts.items() if sum(map(len, each))}


def _digest(tables: Sequence[Table]) -> str:
    digest = hashlib.sha256()
    for rows, bounds, amounts in tables:
        for array in (rows, bounds, *amounts.values()):
            digest.update(array.tobytes())
    return digest.hexdigest()


def _listed(values: Any) -> str:
    return ", ".join(f"{value:.3g}" for value in np.atleast_1d(values))
