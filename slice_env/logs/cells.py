"""A table of any format as text, and the columns of it that were chosen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from slice_env.common.arrays import Floats, Ints, Mask
from slice_env.common.errors import InputError

Texts = NDArray[Any]
TEXT = "T"  # NumPy's strings of any length
SAMPLE_ROWS = 1000
MOMENTS, LENGTHS = ("time", "start", "end"), ("lifetime", "patience", "wait")  # roles
AMOUNTS = ("demand", "price", "fee")  # roles that a column may have beside another

_MISSING = {"", "-", "--", "\u2013", "\u2014", "?", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "\\n"}
_MISSING |= {"unknown", "invalid"}  # Slurm's


class Question(InputError):
    """What a log leaves open. The text names the option that settles it.

    Attributes:
        evidence: What each answer would mean, by its option.
        answer: Arguments of `scenario_from_log` with which reading can go on, and None for one that must go.
        settled: Whether the log allows no other answer. Otherwise the user gets placeholders for it.
    """

    def __init__(self, text: str, evidence: dict[str, str] | None = None, settled: bool = False, **answer: Any) -> None:
        super().__init__(text)
        self.evidence, self.settled, self.answer = evidence or {}, settled, answer


@dataclass(frozen=True)
class Sheet:
    """A table whose header and first rows are known. The rest is read only for the columns that are wanted."""

    path: Path
    header: list[str]  # "1", "2", ... if there is none
    sample: list[Texts]  # the first rows, by column
    read: Callable[[Sequence[int]], tuple[list[Texts], Ints]]  # these columns, trimmed, and each row's line
    headed: bool = True
    place: str = "line"  # or "row", where there are no lines
    delimiter: str = ","
    guessed_encoding: bool = False
    units: Sequence[str] = ()  # a row of them under the header
    notes: Sequence[str] = ()
    defaults: dict[str, str] = field(default_factory=dict)  # columns whose role the format fixes


@dataclass
class Cells:
    """Columns by their role, and what the user should be told of them.

    A role is a key of `LogColumns`, or "demand 0", "demand 1", ..., or "time date" and the like for a column that
    holds the day of another's clock, or "cpus" and "nodes" for the counts by which Slurm's sizes are multiplied.
    """

    sheet: Sheet
    deriving: bool = False  # a new scenario, which may guess more and must ask more than a stored one
    columns: dict[str, Texts] = field(default_factory=dict)
    numbers: dict[str, Floats] = field(default_factory=dict)  # the same, once they are parsed
    headers: dict[str, str] = field(default_factory=dict)
    lines: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    notes: list[str] = field(default_factory=list)
    dropped: dict[str, Ints] = field(default_factory=dict)  # lines, by the reason

    @property
    def path(self) -> Path:
        return self.sheet.path

    def ask(self, text: str, **answer: Any) -> None:
        """Deriving a scenario stops here. A stored one is replayed as it stands, with a warning."""
        if self.deriving:
            raise Question(text, **answer)
        self.notes.append(text)

    def refuse(self, role: str, rows: Any, problem: str, **answer: Any) -> NoReturn:
        """Stop at the first of the rows in a mask, or at one row."""
        row = int(np.argmax(rows)) if np.ndim(rows) else rows
        value = str(self.columns[role][row])[:60]
        where = f"{self.sheet.place} {self.lines[row]}, column {self.headers[role]!r}"
        raise Question(f"{self.path}, {where}: {value!r} {problem}", **answer)

    def drop(self, rows: Mask, reason: str) -> None:
        if rows.any():
            self.dropped[reason] = self.lines[rows]
            self.lines = self.lines[~rows]
            for table in (self.columns, self.numbers):
                table.update({role: column[~rows] for role, column in table.items()})

    def name_lines(self, lines: Ints) -> str:
        """Such as "lines 2, 3, 4 and 17 more"."""
        more = f" and {len(lines) - 3:,} more" if len(lines) > 3 else ""
        return f"{self.sheet.place}{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:3]))}{more}"


def missing(texts: Texts) -> Mask:
    """Empty cells, and the many ways to say "none"."""
    blank: Mask = texts == ""
    short = np.flatnonzero(np.strings.str_len(texts) <= max(map(len, _MISSING)))
    short = short[~np.strings.isdigit(np.strings.lstrip(texts[short], "0123456789.,:") + "0")]
    blank[short] = [text.lower() in _MISSING for text in texts[short].tolist()]
    return blank


def filled(texts: Texts) -> tuple[Ints, Texts]:
    """The rows that are not missing, and their texts."""
    rows = np.flatnonzero(~missing(texts))
    return rows, texts[rows] if len(rows) < len(texts) else texts


def distinct(texts: Texts) -> tuple[Ints, list[str]]:
    """Each row as a number, and the text of each number, in the order in which they first appear."""
    codes, spellings = pd.factorize(texts.astype(object))
    return codes, spellings.tolist()


def examples(texts: Texts, count: int = 25) -> list[str]:
    """Values from all over a column, to judge its kind by."""
    some = texts[:: max(len(texts) // SAMPLE_ROWS, 1)]
    present = some[~missing(some)]
    if not len(present):
        present = texts[~missing(texts)]
    return present[:: max(len(present) // count, 1)].tolist()


def some_values(texts: Texts) -> str:
    """To show a user."""
    values = list(dict.fromkeys(examples(texts, len(texts))))
    return ", ".join(value[:30] for value in values[:3]) + ", ..." * (len(values) > 3)


def mostly(test: Callable[[str], Any], texts: Texts) -> bool:
    """Judged by most values, so that one bad cell is reported as such. False for an empty column."""
    values = examples(texts)
    return bool(values) and 2 * sum(bool(test(value)) for value in values) >= len(values)
