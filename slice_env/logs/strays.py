"""Rows whose time is a placeholder or a slip, such as 1970 or 2099. One would stretch the log over empty years."""

import numpy as np

from slice_env.logs.cells import Cells
from slice_env.logs.values.units import Values

_FEW = 0.1  # of the rows


def ask_about_strays(cells: Cells, values: Values, has_since: bool, has_until: bool) -> None:
    """Strays that the user's own --since or --until lets in get a note in place of the question."""
    time = values.columns["time"]
    if "balk_draw" in values.columns:
        return
    order = np.sort(time)
    first, end = _bulk(order, values.year)
    name = values.spell
    after = np.floor(order[end - 1]) + 1 if values.dated else order[end - 1] + _step(order[first:end])
    for strays, side, option, chosen in (
        (time < order[first], "before", f"--since {name(order[first])}", has_since),
        (time > order[end - 1], "after", f"--until {name(after)}", has_until),
    ):
        if strays.any():
            keep = "" if chosen else f" To keep every row, give a {option.split()[0]} that takes them in."
            (cells.notes if chosen else cells.questions).append(
                f"{cells.path}, {cells.name_lines(cells.lines[strays])}: {name(time[strays][0])} is far {side} the "
                f"other requests, which run from {name(order[first])} to {name(order[end - 1])}, so most of the log "
                f"is empty. Drop the {strays.sum():,} stray row(s) with {option}.{keep}"
            )
    if values.dated and order[first] < -1000 * values.year:
        cells.notes.append(
            f"The dates, such as {name(order[first])}, seem to lack their century. That does no harm, but write "
            "--since and --until in the same way."
        )


def _step(order: np.ndarray) -> float:
    steps = np.diff(np.unique(order))
    return float(f"{np.median(steps):.1g}") if len(steps) else 1.0


def _bulk(order: np.ndarray, year: float) -> tuple[int, int]:
    """Where the sorted times that are not strays begin and end."""
    gaps = np.diff(order)
    middle = len(order) // 2
    few = max(int(_FEW * len(order)), 1)
    # Grow the middle of the log outwards, until a gap dwarfs all that it holds.
    first, end = min(few, middle), max(len(order) - few, middle + 1)
    for cut in np.flatnonzero(gaps > 20 * year).tolist():  # however many lie beyond
        first, end = (max(first, cut + 1), end) if cut < middle else (first, min(end, cut + 1))
    while True:
        span = order[end - 1] - order[first]
        telling = end - first >= 6 and span > 0
        wide = np.flatnonzero(gaps > (min(3 * span, max(span, year)) if telling else 20 * year))
        grown = int(wide[wide < first].max(initial=-1)) + 1, int(wide[wide >= end - 1].min(initial=len(gaps))) + 1
        if grown == (first, end):
            return first, end
        first, end = grown
