"""Which of a log's classes make which slice, and in what order of priority."""

import re
import shlex
import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np

from slice_env.common import limits
from slice_env.common.errors import InputError
from slice_env.common.fields import plain_name
from slice_env.deriving.timescale import played_in
from slice_env.logs.cells import Question
from slice_env.logs.columns import WhichColumn
from slice_env.logs.parsing import ParsedLog
from slice_env.logs.requests import RequestLog

Groups = list[tuple[str, ...]]  # each slice's classes, lowest priority first


def groups_of(log: ParsedLog, order: Sequence[str | Sequence[str]]) -> Groups:
    if not order:
        return [(name,) for name in _names_in(log)]
    known = set(map(plain_name, log.spellings))
    groups = [_classes_in(each, known) if isinstance(each, str) else tuple(each) for each in order]
    name, count = Counter(plain_name(name) for group in groups for name in group).most_common(1)[0]
    if count > 1:
        raise InputError(f"--order names {name!r} {count} times. Put each class in one slice.")
    return groups


def _classes_in(name: str, known: set[str]) -> tuple[str, ...]:
    """A plus sign joins classes, unless it is part of the name of one."""
    for plus in reversed(list(re.finditer(r"\+(?=.)", name)) * (plain_name(name) not in known)):
        if plain_name(first := name[: plus.start()].strip()) in known:
            return first, *_classes_in(name[plus.end() :].strip(), known)
    return (name,)


def _as_option(groups: Groups) -> str:
    return f"--order {shlex.quote(','.join(map('+'.join, groups)))}"


def _names_in(log: ParsedLog) -> list[str]:
    """In alphabetical order, each in its commonest spelling."""
    cells, spellings = log.cells, log.spellings
    if cells.sheet.guessed_encoding and (accented := [spelling for spelling in spellings if not spelling.isascii()]):
        raise Question(
            f"{cells.path} is in a legacy code page, so the accented letters of its slices are ambiguous. Save "
            "it as UTF-8, or name the code page with --encoding.",
            {"--encoding cp1252": f"one slice would be {accented[0]!r}"},
            encoding="cp1252",
        )
    counts = np.bincount(log.codes)
    rarest_first = sorted(range(len(spellings)), key=lambda code: (counts[code], spellings[code]))
    commonest = {plain_name(spellings[code]): code for code in rarest_first}
    if len(commonest) > min(limits.SLICES, max(50, len(log.codes) // 10)):
        raise WhichColumn(
            f"Column {cells.headers['slice']!r} names {len(commonest):,} slices among {len(log.codes):,} requests. "
            f"Name the column of classes with --slice, or list up to {limits.SLICES:,} slices with --order.",
            "slice",
            log.unused,
            log.column_names,
        )
    alike: dict[str, int] = {}
    for key, code in sorted(commonest.items(), key=lambda item: -counts[item[1]]):
        bare = re.sub(r"\.0+$|[.,;:!]+$", "", unicodedata.normalize("NFKC", key))
        if (other := alike.setdefault(bare, code)) != code:
            fix = "Correct it, or list both with --order, joined by + if they are the same."
            cells.refuse("slice", log.codes == code, f"may be another spelling of {spellings[other]!r}. {fix}")
    # Padding sorts "slice 2" before "slice 10".
    keys = sorted(commonest, key=lambda key: re.sub(r"\d+", lambda n: n[0].zfill(20), key))
    return [unicodedata.normalize("NFC", spellings[commonest[key]]) for key in keys]


def order_warnings(groups: Groups, chosen: bool, requests: RequestLog, horizon: int) -> list[str]:
    """Of slices that are too rare to score, and of an order that nobody chose."""
    if len(groups) == 1:
        return []
    played, counts = played_in(requests, horizon), np.diff(requests.bounds)
    seen, *seen_by = (len(np.unique(own[own >= 0])) for own in (played, *np.split(played, requests.bounds[1:-1])))
    rare = (np.array(seen_by) < seen / 2) | (counts < min(10, counts.sum() / 50))
    warnings = []
    if rare.any():
        joined: Groups = [()]  # each rare slice goes with the one below it, and the lowest with the one above
        for k, group in enumerate(groups):
            joined += [()] * bool(not rare[k] and not rare[:k].all())
            joined[-1] += group
        facts = (
            f"{'+'.join(groups[k])} has {counts[k]:,} request(s), and is in {seen_by[k]:,} evaluation window(s)"
            for k in np.flatnonzero(rare)[:8]
        )
        warnings.append(
            f"Warning: {rare.sum()} slice(s) are too rare to score: {'; '.join(facts)}. An episode without a slice "
            f"counts it as fully admitted, which distorts fairness. Join each to another: {_as_option(joined)}."
        )
    if not chosen:
        warnings.append(
            f"Warning: without --order, priority rises alphabetically: {' < '.join(name for (name,) in groups)}. "
            "Fairness and the assumed prices depend on this order, so give your own, lowest priority first, in place "
            f"of {_as_option(groups)}."
        )
    return warnings
