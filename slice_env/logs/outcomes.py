"""What became of each request: whether it gave up, and whether it had finished when the log ended."""

import re

import numpy as np
import pandas as pd

from slice_env.common.arrays import Floats
from slice_env.common.fields import plain_name
from slice_env.logs.cells import Cells, Mask, missing

GAVE_UP = re.compile(r"abandon|hang|hung|reneg|lwbs|left.without|cancel|missed|gave.up", re.IGNORECASE)
_YES, _NO = {"yes", "y", "true", "t", "1", "1.0", "x"}, {"no", "n", "false", "f", "0", "0.0"}
_OPPOSITE = re.compile(r"(?<!un)(?<!not)(?<!not.)(answer|serve|handle|complete)", re.IGNORECASE)
_RUNNING = {"running", "r", "active", "ongoing", "in progress", "in_progress", "suspended"}


def gave_up(cells: Cells, named: str, ran: Mask) -> Mask:
    """The requests that left before their service. `named` is the column, perhaps as COLUMN=VALUE,VALUE."""
    header, texts = cells.headers["abandoned"], cells.columns["abandoned"]
    codes, spellings = pd.factorize(np.where(missing(texts), "", texts).astype(object))
    words = [plain_name(spelling) for spelling in spellings]
    fix = f"Say which values mean that a request gave up, as in --abandoned '{header}=VALUE,VALUE'."
    choices = f"Its values are {', '.join(sorted(filter(None, spellings))[:12])[:200]}."
    if "=" in named and named != header:
        wanted = tuple(plain_name(value) for value in named.rsplit("=", 1)[1].split(","))
        marked = [word in wanted or word.partition(" by ")[0] in wanted for word in words]  # Slurm: CANCELLED by 0
        if not any(marked):
            cells.refuse("abandoned", 0, f"and the rest of the column are never {' or '.join(wanted)}. {choices}")
    elif set(words) <= {"", *_YES, *_NO} and not _OPPOSITE.search(header):
        marked = [word in _YES for word in words]
    else:
        marked = [bool(GAVE_UP.match(word)) for word in words]
        if not any(marked) or _YES & set(words):
            cells.refuse("abandoned", ~missing(texts), f"does not say whether it gave up. {choices} {fix}")
    cancelled = np.array([word.startswith("cancel") for word in words])  # which a running job may be too
    left: Mask = np.array(marked)[codes] & ~(cancelled[codes] & ran)
    return left


def said_to_run(cells: Cells) -> Mask:
    codes, spellings = pd.factorize(cells.columns["status"].astype(object))
    running: Mask = np.array([plain_name(spelling) in _RUNNING for spelling in spellings])[codes]
    return running


def cut_off(ends: Floats, times: Floats) -> Mask:
    """Many traces give what is still running the trace's own end, which shows as a pile of ends at that moment."""
    moments, counts = np.unique(ends[~np.isnan(ends)], return_counts=True)
    if len(moments) < 10 or counts[-1] < max(5, 3 * np.quantile(counts[:-1], 0.99)):
        return np.zeros(len(ends), bool)
    at_the_end: Mask = (ends == moments[-1]) & (moments[-1] - times.max() <= np.ptp(times) / 10)
    return at_the_end
