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

from slice_env.arrivals.replay import LogArrivals
from slice_env.common import limits
from slice_env.common.errors import InputError, suggest
from slice_env.common.files import plain_key, read_text

Texts = NDArray[Any]
Rows = list[list[str]]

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
_CHUNK = 500  # rows held as Python lists at once: too few to wake the garbage collector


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
    text = read_text(path, limits.LOG_BYTES, source.encoding, most_lines=limits.LOG_ROWS)
    named = source.columns.model_dump(exclude_none=True) | {f"demand {n}": c for n, c in enumerate(demand_columns)}
    stream = io.TextIOWrapper(io.BytesIO(text.content.encode()), encoding="utf-8")
    delimiter, skipped = _find_header(list(itertools.islice(stream, _HEADER_WITHIN)), named, path)
    stream.seek(0)
    reader = csv.reader(itertools.islice(stream, skipped, None), delimiter=delimiter, skipinitialspace=True)
    header = [cell.strip() for cell in next(reader)]
    positions = _positions(header, named, path)
    parts: dict[str, list[Texts]] = {role: [] for role in positions}
    lines = []
    for rows, row_lines in _chunks(reader, header, skipped, path):
        lines.append(row_lines)
        texts = list(zip(*rows, strict=True))
        for role, position in positions.items():
            parts[role].append(np.fromiter(map(str.strip, texts[position]), np.dtypes.StringDType(), len(rows)))
    if not lines:
        raise InputError(f"{path} has a header but no requests. Add a row for each.")
    columns = {role: np.concatenate(chunks) for role, chunks in parts.items()}
    headers = {role: header[position] for role, position in positions.items()}
    return Cells(path, columns, headers, np.concatenate(lines), delimiter, text.guessed)


def _chunks(reader: Any, header: list[str], skipped: int, path: Path) -> Iterator[tuple[Rows, NDArray[np.int64]]]:
    """Rows of the header's width, and the line that each starts on."""
    while True:
        line = reader.line_num + skipped + 1
        rows: Rows = []
        try:
            rows.extend(itertools.islice(reader, _CHUNK))
        except csv.Error as error:
            _refuse_row(path, line + sum(1 + "".join(row).count("\n") for row in rows), str(error))
        if not rows:
            return
        lines = np.arange(line, reader.line_num + skipped + 1)
        if len(lines) != len(rows) or not _are_plain(rows, header):
            rows, lines = _tidied(rows, header, line, reader.dialect.delimiter, path)
        if rows:
            yield rows, lines


def _are_plain(rows: Rows, header: list[str]) -> bool:
    """Whether there is nothing to tidy. It costs far less than tidying, and is nearly always so."""
    return set(map(len, rows)) == {len(header)} and header not in rows and all(row[0].strip() for row in rows)


def _tidied(rows: Rows, header: list[str], line: int, delimiter: str, path: Path) -> tuple[Rows, NDArray[np.int64]]:
    """Without empty rows and repeated headers, and cut or padded to the header's width."""
    width, kept, lines = len(header), [], []
    for row in rows:
        joined = "".join(row)
        height = 1 + joined.count("\n")
        if height > 1 and _swallows_rows(row, delimiter, width):
            _refuse_row(path, line, "a quote opens here and runs over the rows below")
        if joined.strip() and row != header:
            if len(row) != width:
                if "".join(row[width:]).strip():
                    _refuse_row(path, line, f"{len(row)} values for {width} columns")
                row = (row + [""] * width)[:width]
            kept.append(row)
            lines.append(line)
        line += height
    return kept, np.array(lines, np.int64)


def _refuse_row(path: Path, line: int, problem: str) -> NoReturn:
    raise InputError(
        f"{path}, line {line}: {problem}. Close each quote, and put quotes around a value that holds the "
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
