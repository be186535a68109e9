"""Numbers as people write them: decimal commas, grouped thousands, and the many ways to say "none"."""

import contextlib
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from slice_env.common.arrays import Floats
from slice_env.logs.cells import Cells, Texts

_MISSING = ("", "-", "--", "\u2013", "\u2014", "?", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "\\n")
_NUMBER = re.compile(r"[+\u2212-]?[\d.,][\d.,\s'\u2019]*(e[+-]?\d+)?", re.IGNORECASE)
_DOTTED_DATE = re.compile(r"\d{1,4}\.\d{1,2}\.\d{1,4}")
_SPACED = re.compile(r"[+-]?\d{1,3}([\s'\u2019]\d{3})+([.,]\d*)?")
# For each mark, numbers in which it could be grouping thousands.
_GROUPED = {
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


def missing(texts: Texts) -> NDArray[np.bool_]:
    blank: NDArray[np.bool_] = texts == ""
    short = np.flatnonzero((np.strings.str_len(texts) <= 4) & ~np.strings.isdigit(texts) & ~blank)
    blank[short] = [text.lower() in _MISSING for text in texts[short].tolist()]
    return blank


def holds_numbers(texts: Texts) -> bool:
    """Judged by most of the first values, so that one bad cell is reported as such."""
    sample = texts[:1000] if not missing(texts[:1000]).all() else texts
    head = sample[~missing(sample)][:25].tolist()
    return 2 * sum(bool(_NUMBER.fullmatch(t) and not _DOTTED_DATE.fullmatch(t)) for t in head) >= len(head)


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
                elif mark == "." and cells.delimiter != ";" and "," not in doubtful:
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
    rows = np.flatnonzero(~missing(texts))
    present = texts[rows] if len(rows) < len(texts) else texts
    values = np.full(len(texts), np.nan)
    grouping = "." if decimal == "," else ","
    try:
        if grouping == "." and (np.strings.find(present, grouping) >= 0).any():  # a comma fails by itself
            raise ValueError
        values[rows] = (np.strings.replace(present, ",", ".") if decimal == "," else present).astype(np.float64)
    except ValueError:
        values[rows] = [_parse_number(text, decimal, grouping) for text in present.tolist()]
    wrong = rows[~np.isfinite(values[rows])]
    if len(wrong):
        cells.refuse(role, wrong[0], f"is not a finite number with {decimal!r} for decimals. Correct or empty it.")
    return values


def _parse_number(text: str, decimal: str, grouping: str) -> float:
    text = text.replace("\u2212", "-")
    if _GROUPED[grouping].fullmatch(text) or _SPACED.fullmatch(text):
        text = re.sub(r"[\s'\u2019]", "", text if _SPACED.fullmatch(text) else text.replace(grouping, ""))
    try:
        return np.nan if grouping in text else float(text.replace(",", "."))
    except ValueError:
        return np.nan
