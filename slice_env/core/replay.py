"""Laying the logged requests of a batch's episodes end to end, in the arrays that compiled code reads."""

from collections.abc import Iterable, Mapping

import numpy as np

from slice_env.common.arrays import Records, writable
from slice_env.core.state import Log
from slice_env.logs.requests import LOGGED
from slice_env.scenario.traffic import LOGGED_TERMS, Logged


def empty_log(rows: int = 0, n_resources: int = 0) -> Log:
    """With no resources it has no room for terms."""
    with_terms = rows if n_resources else 0
    return Log(np.empty(rows, LOGGED), np.empty(with_terms, LOGGED_TERMS), np.empty((with_terms, n_resources)))


def _as_bytes(records: Records) -> Records:
    """NumPy copies records a field at a time, which is several times slower."""
    return records.view(np.uint8)


class Replay:
    """Episodes of one log share its rows. Rows that nobody plays any more are dropped when room runs out."""

    def __init__(self) -> None:
        self.log = empty_log()
        self._playing: dict[int, Logged] = {}  # by the batch's row
        self._firsts: dict[Logged, int] = {}  # where each stands in `log`
        self._end = 0

    def start(self, episodes: Mapping[int, Logged | None], episode_states: Records, slices: Records) -> None:
        """Give these rows of the batch their requests, and point their slices at them."""
        starting = {b: logged for b, logged in episodes.items() if logged}
        going_on = {b: logged for b, logged in self._playing.items() if b not in episodes}
        self._playing = going_on | starting
        self._firsts = {each: self._firsts[each] for each in self._playing.values() if each in self._firsts}
        if not self._append(starting.values()):
            before = self._firsts
            self._lay_out_anew()
            for b, logged in going_on.items():
                for edge in ("first_row", "end_row"):
                    slices[edge][b] += self._firsts[logged] - before[logged]
        for b, logged in starting.items():
            first, own = self._firsts[logged], slices[b, : len(logged.bounds) - 1]
            own["first_row"] = first + logged.first_rows(episode_states["log_start"][b])
            own["end_row"] = first + logged.bounds[1:]

    def _append(self, tables: Iterable[Logged]) -> bool:
        """False if there is no room."""
        new, log = [logged for logged in dict.fromkeys(tables) if logged not in self._firsts], self.log
        end = self._end + sum(len(logged.rows) for logged in new)
        widths = [logged.demand.shape[1] for logged in new if len(logged.terms)]
        if end > len(log.rows) or (widths and (end > len(log.terms) or max(widths) > log.demand.shape[1])):
            return False
        for logged in new:
            first = self._firsts[logged] = self._end
            self._end += len(logged.rows)
            _as_bytes(log.rows[first : self._end])[:] = _as_bytes(writable(logged.rows))
            if len(logged.terms):
                _as_bytes(log.terms[first : self._end])[:] = _as_bytes(logged.terms)
                log.demand[first : self._end, : logged.demand.shape[1]] = logged.demand
        return True

    def _lay_out_anew(self) -> None:
        tables = list(dict.fromkeys(self._playing.values()))
        if len(tables) == 1:  # as it is, since a log may be large. It leaves no room, so it is never written to
            (only,) = tables
            self.log = Log(*map(writable, (only.rows, only.terms, only.demand)))
            self._firsts, self._end = {only: 0}, len(only.rows)
            return
        n_resources = max(logged.demand.shape[1] * bool(len(logged.terms)) for logged in tables)
        self.log = empty_log(2 * sum(len(logged.rows) for logged in tables), n_resources)
        self._firsts, self._end = {}, 0
        self._append(tables)
