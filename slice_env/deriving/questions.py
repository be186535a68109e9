"""One round of questions, and the options that leave none."""

import functools
from collections.abc import Callable

import numpy as np

from slice_env.common.errors import InputError
from slice_env.common.tables import one_line
from slice_env.deriving.derive import Derived
from slice_env.deriving.leftovers import read_sample
from slice_env.deriving.options import Options
from slice_env.logs.cells import LENGTHS, Question
from slice_env.logs.values.units import UNIT_WORDS


def without_questions(
    attempt: Callable[[Options], Derived], options: Options, spell: Callable[[Options], str]
) -> Derived:
    """What `attempt` derives, or an error with every open question and the options to try next.

    One question often hides the next, as a column hides the question of its unit. So each gets its likeliest answer,
    and the log is read again, until none is left.
    """
    texts: list[str] = []
    tried = [options]
    while True:
        try:
            derived = attempt(tried[-1])
            break
        except InputError as error:
            answered = tried[-1] | (error.answer if isinstance(error, Question) else {})
            texts.append(one_line(str(error)))
            if answered in tried:
                if len(texts) == 1:
                    raise
                raise InputError(
                    _listing(texts, "The last is open even with these answers:", spell(tried[-1]))
                ) from None
            tried.append(answered)
    if texts:
        raise InputError(_listing(texts, "The answers below are guesses. Check each, and then run:", spell(tried[-1])))
    return derived


def _listing(texts: list[str], advice: str, command: str) -> str:
    numbered = [f"{n}. {text}" for n, text in enumerate(texts, 1)]
    lines = [f"The log leaves {len(texts)} questions open.", *numbered] if len(texts) > 1 else texts
    return "\n".join([*lines, advice, f"  {one_line(command)}"])


def guesses_in(derived: Derived) -> Options:
    """What was guessed or chosen, as options that give the same scenario."""
    log, source = derived.log, derived.source
    names = [table["name"] for table in derived.fields["slices"]]
    options: Options = {role: name for role, name in log.column_names.items() if role != "balk_draw"}
    if len(names) > 1 and not any("," in name for name in names):
        options["order"] = ",".join(names)
    options |= {"slot_length": source.slot_length, "spread": source.spread, "horizon": derived.fields["horizon"]}
    if log.service.running.any():
        options["missing_lifetimes"] = source.missing_lifetimes
    found = {role: UNIT_WORDS.get(seconds) for role, seconds in log.values.found.items()}
    lengths = sorted(found.keys() & set(LENGTHS), key=lambda role: (role not in log.values.guessed, role))
    as_read = functools.cache(lambda: read_sample(log, source))
    for key, word in (("time_unit", found.get("time")), ("duration_unit", lengths and found[lengths[0]])):
        # One option stands for several columns, so it is given only if it suits them all.
        if word and not getattr(source, key) and (before := as_read()):
            after = read_sample(log, source.model_copy(update={key: word}))
            columns = before.values.columns
            if after and all(np.array_equal(columns[r], after.values.columns[r], equal_nan=True) for r in columns):
                options[key] = word
    return {name: value for name, value in options.items() if value is not None}
