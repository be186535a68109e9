"""Finding the header of a CSV or TSV file, and reading the wanted columns as text."""

import csv
import io
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from slice_env import _limits
from slice_env._errors import InputError, suggest
from slice_env._files import plain_key, read_text
from slice_env.scenario.arrivals import LogArrivals

Texts = NDArray[Any]

USUAL_NAMES = {
    "time": ("time", "arrival", "arrival_time", "timestamp", "slot", "creation_time"),
    "slice": ("slice", "class", "service", "qos"),
    "lifetime": ("lifetime", "duration"),
    "start": ("start", "start_time", "scheduled_time"),
    "end": ("end", "end_time", "deletion_time"),
    "patience": ("patience", "hold_time"),
    "balk_draw": ("balk_draw",),
}
_REQUIRED = ("time", "slice")
_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 100  # lines
_CHUNK = 20_000  # rows held as Python strings at once


@dataclass(frozen=True)
class Cells:
    """Columns by their role (a key of USUAL_NAMES, or "demand 0", "demand 1", ...), with spaces trimmed."""

    path: Path
    columns: dict[str, Texts]
    headers: dict[str, str]
    lines: NDArray[np.int64]  # each row's line in the file
    delimiter: str
    guessed_encoding: bool

    def refuse(self, role: str, rows: Any, problem: str) -> NoReturn:
        """Raise an error about the first of the rows in a mask, or about one row."""
        row = int(np.argmax(rows)) if np.ndim(rows) else rows
        value = str(self.columns[role][row])[:60]
        raise InputError(f"{self.path}, line {self.lines[row]}, column {self.headers[role]!r}: {value!r} {problem}")


def read_cells(source: LogArrivals, demand_columns: Sequence[str] = ()) -> Cells:
    path = source.path
    text = read_text(path, _limits.LOG_BYTES, source.encoding, most_lines=_limits.LOG_ROWS)
    named = source.columns.model_dump(exclude_none=True) | {f"demand {n}": c for n, c in enumerate(demand_columns)}
    stream = io.TextIOWrapper(io.BytesIO(text.content.encode()), encoding="utf-8")
    delimiter, skipped = _find_header(list(itertools.islice(stream, _HEADER_WITHIN)), named, path)
    stream.seek(0)
    reader = csv.reader(itertools.islice(stream, skipped, None), delimiter=delimiter, skipinitialspace=True)
    header = [cell.strip() for cell in next(reader)]
    positions = _positions(header, named, path)
    parts: dict[str, list[Texts]] = {role: [] for role in positions}
    lines: list[int] = []
    rows = _rows(reader, header, lines, skipped, path)
    while chunk := list(itertools.islice(rows, _CHUNK)):
        for role, position in positions.items():
            parts[role].append(np.array([row[position].strip() for row in chunk], np.dtypes.StringDType()))
    if not lines:
        raise InputError(f"{path} has a header but no requests. Add a row for each.")
    columns = {role: np.concatenate(chunks) for role, chunks in parts.items()}
    headers = {role: header[position] for role, position in positions.items()}
    return Cells(path, columns, headers, np.array(lines), delimiter, text.guessed)


def _rows(reader: Any, header: list[str], lines: list[int], skipped: int, path: Path) -> Iterator[list[str]]:
    """Rows padded to the header's width, without empty ones. Their line numbers are added to `lines`."""
    width, line = len(header), skipped + 2
    try:
        for row in reader:
            if reader.line_num + skipped > line and _swallows_rows(row, reader.dialect.delimiter, width):
                raise csv.Error("a quote opens here and runs over the rows below")
            if row and (row[0].strip() or "".join(row).strip()) and row != header:
                if len(row) != width:
                    if "".join(row[width:]).strip():
                        raise csv.Error(f"{len(row)} values for {width} columns")
                    row += [""] * (width - len(row))
                lines.append(line)
                yield row
            line = reader.line_num + skipped + 1
    except csv.Error as error:
        raise InputError(
            f"{path}, line {line}: {error}. Close each quote, and put quotes around a value that holds the "
            "separator, such as a decimal comma."
        ) from None


def _swallows_rows(row: list[str], delimiter: str, width: int) -> bool:
    """A value of several lines is fine, unless its later lines look like rows."""
    return any(line.count(delimiter) >= width - 1 for cell in row for line in cell.split("\n")[1:])


def _spellings(role: str, named: Mapping[str, str]) -> Sequence[str]:
    return (plain_key(named[role]),) if role in named else USUAL_NAMES[role]


def _find_header(lines: list[str], named: Mapping[str, str], path: Path) -> tuple[str, int]:
    """The delimiter, and how many lines stand above the header.

    The header is the first line with the required columns. Failing that it is the likeliest line, so that
    the error can list the columns that the file does have.
    """
    candidates = []
    for (number, line), delimiter in itertools.product(enumerate(lines), _DELIMITERS):
        keys = [
            plain_key(cell)
            for cell in next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])
        ]
        found = sum(any(key in keys for key in _spellings(role, named)) for role in _REQUIRED)
        if found == len(_REQUIRED):
            return delimiter, number
        if any(keys):
            candidates.append((found, sum(map(bool, keys)), -number, delimiter))
    if not candidates:
        raise InputError(f"{path} is empty. A log needs a header, and a row for each request.")
    *_, above, delimiter = max(candidates)
    return delimiter, -above


def _positions(header: list[str], named: Mapping[str, str], path: Path) -> dict[str, int]:
    keys = [plain_key(cell) for cell in header]
    claimed = {plain_key(name) for name in named.values()}
    positions = {}
    for role in {**USUAL_NAMES, **named}:
        wanted = set(_spellings(role, named)) - (set() if role in named else claimed)
        found = [i for i, key in enumerate(keys) if key in wanted]
        how = f'Name the right one with --{role}, or {role} = "..." in the scenario\'s arrivals.columns.'
        if len(found) > 1:
            names = " and ".join(repr(header[i]) for i in found)
            raise InputError(f"{path}: the columns {names} could each be the {role}. {how}")
        if found:
            positions[role] = found[0]
        elif role in named:
            raise InputError(f"{path} has no column {named[role]!r}. {suggest(named[role], header)}")
        elif role in _REQUIRED:
            raise InputError(f"{path} has no {role} column among {', '.join(header)[:300]}. {how}")
    return positions
