"""Numbers as people write them: decimal commas, grouped thousands, and sizes such as 4G."""

import contextlib
import functools
import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd

from slice_env.common.arrays import Floats
from slice_env.logs.cells import Cells, Texts, examples, filled, missing, mostly
from slice_env.logs.names import COUNTS

_NUMBER = re.compile(r"[+\u2212-]?[\d.,][\d.,\uff0e\s'\u2019]*(e[+-]?\d+)?", re.IGNORECASE)
_DOTTED_DATE = re.compile(r"\d{1,4}\.\d{1,2}\.\d{1,4}")
_SPACED = re.compile(r"[+-]?\d{1,3}([\s'\u2019]\d{3})+([.,]\d*)?")
_SIZE = re.compile(r"([\d.]+) ?([KMGTP])(?:i?B|i|n|c|\?)?|0[nc?]")  # Slurm's n and c: for each node, and each CPU
# For each mark, numbers in which it could be grouping thousands.
_GROUPED = {
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


def holds_numbers(texts: Texts) -> bool:
    """An empty column does."""
    return not examples(texts) or mostly(lambda t: _NUMBER.fullmatch(t) and not _DOTTED_DATE.match(t), texts)


def plain_numbers(texts: Texts) -> Floats:
    """Roughly, to judge a column by: NaN for whatever else."""
    return np.asarray(pd.to_numeric(np.strings.replace(texts, ",", ".").astype(object), errors="coerce"), np.float64)


def decimal_mark(cells: Cells, roles: Sequence[str]) -> str:
    """The file's decimal mark, from any number that only one reading fits."""
    doubtful: dict[str, tuple[str, np.intp]] = {}
    for mark, other in (",.", ".,"):
        for role in roles:
            rows = np.flatnonzero(np.strings.find(cells.columns[role], mark) >= 0)
            for row in rows:
                text = cells.columns[role][row]
                if not _GROUPED[mark].fullmatch(text):
                    if _NUMBER.fullmatch(text):
                        return mark
                elif other in text or text.count(mark) > 1:
                    return other
                elif mark == "." and cells.sheet.delimiter != ";" and "," not in doubtful:
                    return mark
                else:
                    doubtful.setdefault(mark, (role, row))
    for role, row in doubtful.values():
        problem = 'could hold decimals or thousands. Say which mark is decimal, with --decimal or decimal = "," or ".".'
        cells.refuse(role, row, problem, decimal=",")
    return "."


def parse_numbers(cells: Cells, role: str, decimal: str) -> Floats:
    """A column's numbers, with NaN where there is none."""
    texts = cells.columns[role]
    with contextlib.suppress(ValueError):  # most columns are plain and full
        if decimal == "." and np.isfinite(plain := texts.astype(np.float64)).all():
            return plain
    rows, present = filled(texts)
    values = np.full(len(texts), np.nan)
    grouping = "." if decimal == "," else ","
    try:
        if grouping == "." and (np.strings.find(present, grouping) >= 0).any():  # a comma fails by itself
            raise ValueError
        values[rows] = (np.strings.replace(present, ",", ".") if decimal == "," else present).astype(np.float64)
    except ValueError:
        sized = role.startswith(("demand", *COUNTS))
        parse = functools.cache(lambda text: _parse_number(text, decimal, grouping, sized))
        values[rows] = list(map(parse, present.tolist()))
        if role.startswith("demand") and np.isfinite(values[rows]).all():
            values *= _shares_in(cells, role, decimal)
    wrong = rows[~np.isfinite(values[rows])]
    if len(wrong):
        cells.refuse(role, wrong[0], f"is not a finite number with {decimal!r} for decimals. Correct or empty it.")
    return values


def _shares_in(cells: Cells, role: str, decimal: str) -> Floats:
    """How many times each size counts: 500Mc once for each CPU, and 2000Mn once for each node."""
    texts, times = cells.columns[role], np.ones(len(cells.lines))
    for count, suffix, what in (("cpus", "c", "CPU"), ("nodes", "n", "node")):
        if not (rows := np.strings.endswith(texts, suffix) & ~missing(texts)).any():
            continue
        header = cells.headers[role]
        if count in cells.columns:
            times[rows] = parse_numbers(cells, count, decimal)[rows]
            cells.notes.append(
                f"{header!r} has sizes for each {what}, so they are multiplied by {cells.headers[count]!r}."
            )
        elif count == "nodes":
            cells.notes.append(f"{header!r} has sizes for each node. Without a column NNodes, they count once.")
        else:
            fix = "Export the log with the column ReqCPUS too, or leave this one out of --demand."
            cells.refuse(role, rows, f"is a size for each CPU, and no column counts the CPUs. {fix}")
    return times


def _parse_number(text: str, decimal: str, grouping: str, sized: bool) -> float:
    if sized and (size := _SIZE.fullmatch(text)):
        return _parse_number(size[1], ".", ",", False) * 1024.0 ** (1 + "KMGTP".index(size[2])) if size[1] else 0.0
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    if _GROUPED[grouping].fullmatch(text) or _SPACED.fullmatch(text):
        text = re.sub(r"[\s'\u2019]", "", text if _SPACED.fullmatch(text) else text.replace(grouping, ""))
    try:
        return np.nan if grouping in text else float(text.replace(",", "."))
    except ValueError:
        return np.nan
