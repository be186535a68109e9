"""A log in slots, and the windows of it that serve as episodes."""

import hashlib
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from slice_env.common.arrays import Floats, Ints, Records, record
from slice_env.common.errors import InputError

# What a log does not give is drawn: it stands as 0 slots, or as a balk_draw of NaN.
LOGGED = record(slot=np.int64, lifetime=np.int32, patience=np.int32, balk_draw=float)
IN_MEMORY = Path("<DataFrame>")  # the path of a log that has no file


def stem_of(path: Path) -> str:
    """A log's name: "jobs" for jobs.swf.gz."""
    return Path(re.sub(r"(?i)\.(gz|bz2|xz|zip)$", "", path.name)).stem.strip("<> ") or "log"


@dataclass(frozen=True, eq=False)
class RequestLog:
    path: Path
    rows: Records  # LOGGED, sorted by slice and then by time
    bounds: Ints  # (K + 1,) where each slice's rows start, and where the last end
    n_slots: int
    train_share: float  # of the slots, from the start; 0 holds nothing out
    exported: bool  # one whole episode, whose last slots may well be empty
    # Each row's own, if the scenario names the columns, with NaN for an empty cell.
    demand: Floats | None = None  # (rows, N)
    price: Floats | None = None
    fee: Floats | None = None

    @property
    def digest(self) -> str:
        digest = hashlib.sha256(self.rows.tobytes() + self.bounds.astype("<i8").tobytes())
        for name, amounts in {"demand": self.demand, "price": self.price, "fee": self.fee}.items():
            if amounts is not None:  # NaN has many bit patterns, and zero has two
                digest.update(name.encode() + (np.nan_to_num(amounts, nan=-1) + 0.0).astype("<f8").tobytes())
        return digest.hexdigest()

    def windows(self, span: str, horizon: int) -> range:
        """The slots at which episodes may start. Training windows overlap; evaluation windows never do."""
        split = int(self.n_slots * self.train_share)
        if span == "evaluation":
            first, end, stride = split, self.n_slots, horizon
        else:
            first, end, stride = 0, split or self.n_slots, 1
        if self.exported and not split:
            return range(0, max(end - horizon + 1, 1), horizon)
        if end - first < horizon:
            other_fix = ", change train_share (0 uses the whole log)" if split else ""
            raise InputError(
                f"The {span} span of {self.path} has {end - first:,} slots, fewer than the horizon of {horizon:,}. "
                f"Lower the horizon{other_fix} or shorten slot_length."
            )
        return range(first, end - horizon + 1, stride)

    def check_held_out(self, horizon: int) -> None:
        """Training and tuning need a span of their own."""
        if not int(self.n_slots * self.train_share):
            raise InputError(
                f"No part of {self.path} is set aside for training or tuning, so the results would be fitted to "
                "the evaluation. Set train_share above 0 in the scenario's [arrivals]."
            )
        self.windows("train", horizon)
