"""Tables as text: CSV and its kin, the columns that `sacct` prints, and the Standard Workload Format."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np

from slice_env.arrivals.replay import CLOCK_UNITS, SECONDS_IN
from slice_env.common.arrays import Ints
from slice_env.common.errors import InputError
from slice_env.logs.cells import SAMPLE_ROWS, TEXT, Sheet, Texts, missing

Rows = list[list[str]]
Opener = Callable[[], AbstractContextManager[Iterator[str]]]
Score = Callable[[Sequence[str]], int]  # how many of the time and the slice a header names

_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 100  # lines
_CHUNK = 500  # rows held as Python lists at once: too few to wake the garbage collector
_VALUE = re.compile(r"[+-]?\d[\d.,]*|.*\d(:\d\d|[/-]\d+[/-]\d).*")  # a number, a clock or a date
_SWF_FIELDS = (
    *("job", "submit_time", "wait_time", "run_time", "processors", "cpu_time", "memory", "requested_processors"),
    *("requested_time", "requested_memory", "status", "user", "group", "executable", "queue", "partition"),
    *("preceding_job", "think_time"),
)
_SWF_STATUSES = {"0": "failed", "1": "completed", "5": "cancelled"}


class _Layout(NamedTuple):
    header: list[str]
    skipped: int  # lines above the first row
    delimiter: str
    headed: bool = True
    as_tabs: Callable[[str], str] | None = None  # rewrites a line that has no delimiter


def text_sheet(path: Path, open_lines: Opener, score: Score, guessed_encoding: bool = False) -> Sheet:
    with open_lines() as lines:
        head = [line[:100_000] for line in itertools.islice(lines, SAMPLE_ROWS)]
    workload = _is_workload(head, path)
    layout = _Layout(list(_SWF_FIELDS), 0, "\t", True, _workload_row) if workload else _find_layout(head, score, path)

    def read(positions: Sequence[int], most_chunks: int | None = None) -> tuple[list[Texts], Ints]:
        parts: list[list[Texts]] = [[] for _ in positions]
        numbers = []
        with open_lines() as lines:
            for rows, row_lines in itertools.islice(_chunks(lines, layout, path), most_chunks):
                numbers.append(row_lines)
                texts = list(zip(*rows, strict=True))
                for part, position in zip(parts, positions, strict=True):
                    part.append(np.array(list(map(str.strip, texts[position])), TEXT))
        if not numbers:
            raise InputError(f"{path} has a header but no requests. Add a row for each.")
        return [np.concatenate(parts.pop(0)) for _ in positions], np.concatenate(numbers)

    every = range(len(layout.header))
    sample, numbers = read(every, SAMPLE_ROWS // _CHUNK)
    units = [str(column[0]) for column in sample]
    if has_units := layout.headed and _are_units(units):
        layout, sample = layout._replace(skipped=int(numbers[0])), [column[1:] for column in sample]
    classes = (name for name in ("queue", "partition") if any(sample[_SWF_FIELDS.index(name)] != ""))
    return Sheet(
        path,
        layout.header,
        sample,
        read,
        headed=layout.headed,
        delimiter=layout.delimiter,
        guessed_encoding=guessed_encoding,
        units=["s" * name.endswith("time") for name in _SWF_FIELDS] if workload else units if has_units else (),
        defaults={"time": "submit_time", "slice": next(classes, "none")} if workload else {},
    )


def _is_workload(head: list[str], path: Path) -> bool:
    jobs = [line.split() for line in head if line.strip() and not line.lstrip().startswith(";")]
    if ".swf" in path.name.lower() and jobs and len(jobs[0]) == len(_SWF_FIELDS) and jobs[0][0].isdigit():
        return True
    fits = all(len(job) == len(_SWF_FIELDS) and all(map(_VALUE.fullmatch, job)) for job in jobs)
    return bool(jobs) and fits and head[0].startswith(";")


def _workload_row(line: str) -> str:
    fields = ["" if field in ("-1", "-1.0", "-1.00") else field for field in line.partition(";")[0].split()]
    if len(fields) > (status := _SWF_FIELDS.index("status")):
        fields[status] = _SWF_STATUSES.get(fields[status], fields[status])
    return "\t".join(fields)


def _are_units(row: list[str]) -> bool:
    words = [cell.strip("()[] ").casefold() for cell in row]
    bracketed = all(cell[0] in "([" for cell in row if cell)
    known = any(word in SECONDS_IN or word in CLOCK_UNITS or word == "hh:mm:ss" for word in words)
    return (bracketed or known) and not any(map(_VALUE.fullmatch, row))


def _find_layout(head: list[str], score: Score, path: Path) -> _Layout:
    """The header is the first line that names the time and the slice. Failing that, it is the likeliest line."""
    head = head[:_HEADER_WITHIN]
    if not "".join(head).strip(_DELIMITERS + " \n"):
        raise InputError(f"{path} is empty. A log needs a row for each request.")
    for number, line in enumerate(head[1:], 1):
        if re.fullmatch(r"-+( -+)+\s*", line):  # sacct rules off each column
            return _ruled_layout(head[number - 1], line, number + 1)
    tables = {delimiter: [_split(line, delimiter) for line in head] for delimiter in _DELIMITERS}
    for number, delimiter in itertools.product(range(len(head)), _DELIMITERS):
        if score(tables[delimiter][number]) == 2:
            return _Layout(tables[delimiter][number], number + 1, delimiter)
    tables[" "] = [line.split() for line in head]

    delimiter = max("\t|;, ", key=lambda each: _regularity(tables[each], each))
    layout = _unnamed_layout(tables[delimiter], delimiter, score)
    return layout._replace(delimiter="\t", as_tabs=lambda line: "\t".join(line.split())) if delimiter == " " else layout


def _commonest_width(rows: Rows) -> tuple[int, int]:
    """And how many rows have it."""
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return widths.most_common(1)[0] if widths else (1, 0)


def _regularity(rows: Rows, delimiter: str) -> tuple[int, bool]:
    """Spaces count for less, since values hold them too."""
    width, count = _commonest_width(rows)
    return count // 2 if delimiter == " " else count, width > 1


def _unnamed_layout(rows: Rows, delimiter: str, score: Score) -> _Layout:
    """The header is the fullest line above the first row of values, if there is one."""
    width = _commonest_width(rows)[0]
    values = {n: sum(bool(_VALUE.fullmatch(cell)) for cell in row) for n, row in enumerate(rows) if len(row) >= width}
    counting = [str(n) for n in range(width)]  # what pandas calls columns without names
    with_values = [n for n, count in values.items() if count and rows[n] != counting]
    first = with_values[0] if with_values else len(rows)
    below = min((values[n] for n in with_values[1:]), default=0)
    if below and 2 * values[first] < below and not missing(np.array(rows[first], TEXT)).any():
        first += 1  # a header with a number among its names
    above = [n for n in range(first) if any(rows[n]) and len(rows[n]) >= width - 1]
    if not above:
        return _Layout([str(n + 1) for n in range(width)], first, delimiter, headed=False)
    number = max(above, key=lambda n: (len(rows[n]) >= width, score(rows[n]), sum(map(bool, rows[n]))))
    return _Layout(rows[number], number + 1, delimiter)


def _ruled_layout(header: str, rule: str, skipped: int) -> _Layout:
    spans = [slice(*dashes.span()) for dashes in re.finditer("-+", rule)]

    def as_tabs(line: str) -> str:
        return "\t".join(line[span].strip() for span in spans)

    return _Layout(as_tabs(header).split("\t"), skipped, "\t", True, as_tabs)


def _split(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]


def _chunks(lines: Iterable[str], layout: _Layout, path: Path) -> Iterator[tuple[Rows, Ints]]:
    """Rows of the header's width, and the line that each starts on."""
    lines = itertools.islice(lines, layout.skipped, None)
    lines = map(layout.as_tabs, lines) if layout.as_tabs else lines
    reader: Any = csv.reader(lines, delimiter=layout.delimiter, skipinitialspace=True)
    header = layout.header if layout.headed else ["\n"] * len(layout.header)  # which no row repeats
    while True:
        line = reader.line_num + layout.skipped + 1
        rows: Rows = []
        try:
            rows.extend(itertools.islice(reader, _CHUNK))
        except csv.Error as error:
            _refuse_row(path, line + sum(1 + "".join(row).count("\n") for row in rows), str(error))
        if not rows:
            return
        numbers = np.arange(line, reader.line_num + layout.skipped + 1)
        if len(numbers) != len(rows) or not _are_plain(rows, header):
            rows, numbers = _tidied(rows, header, line, layout.delimiter, path)
        if rows:
            yield rows, numbers


def _are_plain(rows: Rows, header: list[str]) -> bool:
    """Whether there is nothing to tidy. It costs far less than tidying, and is nearly always so."""
    return set(map(len, rows)) == {len(header)} and header not in rows and all(row[0].strip() for row in rows)


def _tidied(rows: Rows, header: list[str], line: int, delimiter: str, path: Path) -> tuple[Rows, Ints]:
    """Without empty rows, comments and repeated headers, and cut or padded to the header's width."""
    width, kept, lines = len(header), [], []
    for row in rows:
        joined = "".join(row)
        height = 1 + joined.count("\n")
        if height > 1 and _swallows_rows(row, delimiter, width):
            _refuse_row(path, line, "a quote opens here and runs over the rows below")
        comment = len(row) < width and joined.startswith(("# ", "```") if len(row) > 1 else ("#", "```"))
        if joined.strip() and row != header and not comment:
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
