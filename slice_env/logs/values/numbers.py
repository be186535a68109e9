"""Numbers as people write them: decimal commas, grouped thousands, and sizes such as 4G."""

import contextlib
import functools
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from slice_env.common.arrays import Floats
from slice_env.logs.cells import Cells, Texts, examples, filled, missing, mostly

_NUMBER = re.compile(r"[+\u2212-]?[\d.,][\d.,\uff0e\s'\u2019]*(e[+-]?\d+)?", re.IGNORECASE)
_DOTTED_DATE = re.compile(r"\d{1,4}\.\d{1,2}\.\d{1,4}")
_SPACED = re.compile(r"[+-]?\d{1,3}([\s'\u2019]\d{3})+([.,]\d*)?")
_SIZE = re.compile(r"([\d.]+) ?([KMGTP])(?:i?B|i|n|c)?")  # Slurm's n and c: for each node, and each CPU
# For each mark, numbers in which it could be grouping thousands.
_GROUPED = {
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


def holds_numbers(texts: Texts) -> bool:
    """An empty column does."""
    return not examples(texts) or mostly(lambda t: _NUMBER.fullmatch(t) and not _DOTTED_DATE.match(t), texts)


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
        cells.refuse(
            role,
            row,
            'could hold decimals or thousands. Say which mark is decimal, with --decimal or decimal = "," or ".".',
        )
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
        sized = role.startswith("demand")
        parse = functools.cache(lambda text: _parse_number(text, decimal, grouping, sized))
        values[rows] = list(map(parse, present.tolist()))
        if sized and np.isfinite(values[rows]).all():
            _check_whole_sizes(cells, role)
    wrong = rows[~np.isfinite(values[rows])]
    if len(wrong):
        cells.refuse(role, wrong[0], f"is not a finite number with {decimal!r} for decimals. Correct or empty it.")
    return values


def _check_whole_sizes(cells: Cells, role: str) -> None:
    texts = cells.columns[role]
    if (for_each_cpu := np.strings.endswith(texts, "c")).any():
        cells.refuse(role, for_each_cpu, "is a size for each CPU. Multiply it by the CPUs, in a column of its own.")
    if np.strings.endswith(texts[~missing(texts)], "n").any():
        cells.notes.append(f"{cells.headers[role]!r} has sizes for each node. They count once, as for one node.")


def _parse_number(text: str, decimal: str, grouping: str, sized: bool) -> float:
    if sized and (size := _SIZE.fullmatch(text)):
        return _parse_number(size[1], ".", ",", False) * 2.0 ** (10 * (1 + "KMGTP".index(size[2])))
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    if _GROUPED[grouping].fullmatch(text) or _SPACED.fullmatch(text):
        text = re.sub(r"[\s'\u2019]", "", text if _SPACED.fullmatch(text) else text.replace(grouping, ""))
    try:
        return np.nan if grouping in text else float(text.replace(",", "."))
    except ValueError:
        return np.nan
