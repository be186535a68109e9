"""What became of each request: whether it gave up, and whether it had finished when the log ended."""

import re

import numpy as np

from slice_env.common.arrays import Floats
from slice_env.common.fields import plain_name
from slice_env.logs.cells import Cells, Mask, distinct, missing

GAVE_UP = re.compile(r"abandon|hang|hung|reneg|lwbs|left.without|cancel|missed|gave.up", re.IGNORECASE)
_YES, _NO = {"yes", "y", "true", "t", "1", "1.0", "x"}, {"no", "n", "false", "f", "0", "0.0"}
_OPPOSITE = re.compile(r"(?<!un)(?<!not)(?<!not.)(answer|serve|handle|complete)", re.IGNORECASE)
RUNNING, CANCELLED = "running|r|active|ongoing|in.progress|suspended", "cancel.*"
OVER = f"{CANCELLED}|.*fail.*|error|time.?out|killed|aborted|rejected|completed?|done|finished|succe.*|terminated"


def gave_up(cells: Cells, named: str, ran: Mask) -> Mask:
    """The requests that left before their service. `named` is the column, perhaps as COLUMN=VALUE,VALUE."""
    header, texts = cells.headers["abandoned"], cells.columns["abandoned"]
    codes, spellings = distinct(np.where(missing(texts), "", texts))
    words = [plain_name(spelling) for spelling in spellings]
    fix = f"Say which values mean that a request gave up, as in --abandoned '{header}=VALUE,VALUE'."
    choices = f"Its values are {', '.join(sorted(filter(None, spellings))[:12])[:200]}."
    unclear = f"does not say whether it gave up. {choices} {fix}"
    also_in_service: tuple[str, ...] = ("cancel",)  # a running job may be cancelled, and every call is hung up
    if "=" in named and named != header:
        wanted = tuple(plain_name(value) for value in named.rsplit("=", 1)[1].split(","))
        marked = [word in wanted or word.partition(" by ")[0] in wanted for word in words]  # Slurm: CANCELLED by 0
        if not any(marked):
            cells.refuse("abandoned", 0, f"and the rest of the column are never {' or '.join(wanted)}. {choices}")
    elif set(words) <= {"", *_YES, *_NO}:
        marked = [word in _YES for word in words]
        if _OPPOSITE.search(header) or (ran.any() and np.array(marked)[codes][ran].all()):  # yes is for the served
            cells.refuse("abandoned", ~missing(texts), unclear)
    else:
        marked = [bool(GAVE_UP.match(word)) for word in words]
        also_in_service += ("hang", "hung")
        if not any(marked) or _YES & set(words):
            cells.refuse("abandoned", ~missing(texts), unclear)
    served = np.array([word.startswith(also_in_service) for word in words])[codes] & ran
    left: Mask = np.array(marked)[codes] & ~served
    return left


def status_is(cells: Cells, *patterns: str) -> list[Mask]:
    """For each pattern, the requests whose status matches it. None do if the log has no status."""
    if "status" not in cells.columns:
        return [np.zeros(len(cells.lines), bool) for _ in patterns]
    codes, spellings = distinct(cells.columns["status"])
    return [np.array([bool(re.fullmatch(each, plain_name(word))) for word in spellings])[codes] for each in patterns]


def cut_off(ends: Floats, times: Floats) -> Mask:
    """Many traces give what is still running the trace's own end, which shows as a pile of ends at that moment."""
    moments, counts = np.unique(ends[~np.isnan(ends)], return_counts=True)
    if len(moments) < 10 or counts[-1] < max(5, 3 * np.quantile(counts[:-1], 0.99)):
        return np.zeros(len(ends), bool)
    at_the_end: Mask = (ends == moments[-1]) & (moments[-1] - times.max() <= np.ptp(times) / 10)
    return at_the_end
