"""Which slices a log has, and what a request of each holds."""

import re
import unicodedata

import numpy as np

from slice_env.common import limits
from slice_env.common.arrays import Floats, Ints
from slice_env.common.errors import InputError
from slice_env.common.fields import plain_name
from slice_env.logs.deriving.distributions import rounded
from slice_env.logs.parsing import ParsedLog


def names_in(log: ParsedLog) -> list[str]:
    """In alphabetical order, each in its commonest spelling."""
    cells, spellings = log.cells, log.spellings
    if cells.sheet.guessed_encoding and not all(spelling.isascii() for spelling in spellings):
        raise InputError(
            f"{cells.path} is in a legacy code page, so the accented letters of its slices are ambiguous. Save "
            "it as UTF-8, or name the code page, such as --encoding cp1252."
        )
    counts = np.bincount(log.codes)
    rarest_first = sorted(range(len(spellings)), key=lambda code: (counts[code], spellings[code]))
    commonest = {plain_name(spellings[code]): code for code in rarest_first}
    if len(commonest) > min(limits.SLICES, max(50, len(log.codes) // 10)):
        raise InputError(
            f"Column {cells.headers['slice']!r} names {len(commonest):,} slices among {len(log.codes):,} requests. "
            "Name the column of classes with --slice, or list them with --order, up to the limit of "
            f"{limits.SLICES:,}."
        )
    alike: dict[str, int] = {}
    for key, code in sorted(commonest.items(), key=lambda item: -counts[item[1]]):
        bare = re.sub(r"\.0+$|[.,;:!]+$", "", unicodedata.normalize("NFKC", key))
        if (other := alike.setdefault(bare, code)) != code:
            fix = "Correct it, or list both with --order."
            cells.refuse("slice", log.codes == code, f"may be another spelling of {spellings[other]!r}. {fix}")
    # Padding sorts "slice 2" before "slice 10".
    keys = sorted(commonest, key=lambda key: re.sub(r"\d+", lambda n: n[0].zfill(20), key))
    names = [unicodedata.normalize("NFC", spellings[commonest[key]]) for key in keys]
    if len(names) > 1:
        cells.notes.append(f"Priority rises alphabetically: {', '.join(names)}. Set it with --order.")
    return names


def demands_in(log: ParsedLog, n_resources: int, slices: Ints, names: list[str], lifetimes: Floats) -> Floats:
    """(K, N): mean demands weighted by lifetime, which keeps the offered work where big requests last longer."""
    demands = np.ones((len(names), max(n_resources, 1)))
    for k, name in enumerate(names):
        own = slices == k
        # A lifetime that the log lacks says nothing of how size and length go together.
        known = ~np.isnan(log.service.lifetimes[own])
        weights = np.where(known, lifetimes[own], lifetimes[own][known].mean() if known.any() else 1)
        for n in range(n_resources):
            sizes = log.values.columns[f"demand {n}"][own]
            if not (given := ~np.isnan(sizes)).any():
                column = log.cells.headers[f"demand {n}"]
                raise InputError(
                    f"{log.cells.path}: column {column!r} is empty for all of slice {name!r}. Write 0 if unused."
                )
            demands[k, n] = rounded(np.average(sizes[given], weights=weights[given] if weights[given].any() else None))
        if not demands[k].any():
            raise InputError(
                f"{log.cells.path}: slice {name!r} asks for nothing. Add a column to --demand that it uses."
            )
    return demands
