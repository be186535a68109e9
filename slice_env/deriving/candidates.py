"""The columns that could play a role, and what each would mean. The log's first rows are read with it to find out."""

import dataclasses
import re
import shlex
from typing import Any, NamedTuple

import numpy as np

from slice_env.arrivals.replay import LogArrivals, LogColumns
from slice_env.common.arrays import Mask
from slice_env.common.errors import InputError
from slice_env.logs.cells import LENGTHS, SAMPLE_ROWS, Question, Sheet, Texts, filled, mostly, some_values
from slice_env.logs.columns import MOST_CLASSES, NONE, ROLES
from slice_env.logs.outcomes import NO, YES
from slice_env.logs.parsing import ParsedLog, parse_log
from slice_env.logs.values.clocks import is_brief, is_clock, is_length, spell_seconds
from slice_env.logs.values.dates import holds_dates, holds_days
from slice_env.logs.values.numbers import holds_numbers, plain_numbers


class Candidate(NamedTuple):
    name: str
    option: str
    meaning: str  # with some of its values
    median: float  # of the lifetimes or the waits
    bare: bool  # nothing shows its unit


@dataclasses.dataclass
class Candidates:
    sheet: Sheet
    source: LogArrivals
    columns: dict[str, Texts]  # samples of those to choose from, by name
    taken: dict[str, str]  # the names of the others, by role

    def read(self, **columns: str) -> ParsedLog | None:
        """None if they cannot be read so. Its `cells.lines` are places in the sample."""
        places = np.arange(len(self.sheet.sample[0]))
        sheet = dataclasses.replace(self.sheet, read=lambda wanted: ([self.sheet.sample[n] for n in wanted], places))
        named = LogColumns().model_copy(update=dict.fromkeys(ROLES, NONE) | self.taken | columns)
        changes: dict[str, Any] = {"columns": named, "since": None, "until": None}
        while True:
            try:
                return parse_log(sheet, self.source.model_copy(update=changes))
            except InputError as error:  # such as the order of day and month, which only later rows settle
                if changes == (changes := changes | getattr(error, "answer", {})):
                    return None

    def of(self, role: str) -> list[Candidate]:
        found = (self._tried(role, name) for name in self._worth_trying(role))
        return sorted(filter(None, found), key=lambda candidate: candidate.bare)

    def _worth_trying(self, role: str) -> list[str]:
        columns = self.columns
        dates = [name for name in columns if holds_dates(columns[name])]
        clocks = [name for name in columns if mostly(is_clock, columns[name])]
        spelt = [name for name in columns if mostly(is_length, columns[name])]
        steps = {name: np.diff(plain_numbers(columns[name])) for name in columns if holds_numbers(columns[name])}
        if role == "slice":
            return sorted((name for name in columns if name not in dates + spelt), key=steps.__contains__)
        flags = [name for name in steps if set(columns[name].tolist()) <= {"", "0", "1"}]
        numbers = [n for n in steps if n not in dates + flags and (steps[n] != 1).any()]  # nor a count of the rows
        if role in LENGTHS:
            return spelt + numbers
        if role != "time":
            return dates + clocks + numbers * bool((log := self.read()) and not log.values.dated)
        pairs = [f"{day},{clock}" for day in dates if holds_days(columns[day]) for clock in clocks]
        numbers.sort(key=lambda name: -np.mean(steps[name] > 0))
        return pairs + (dates or clocks) + [n for n in numbers if not dates + clocks or np.mean(steps[n] > 0) > 0.75]

    def _tried(self, role: str, name: str) -> Candidate | None:
        samples = [texts for part, texts in self.columns.items() if part in (name, *name.split(","))]
        median, bare, whole = 0.0, False, len(samples[0]) < SAMPLE_ROWS - 1
        rows = "the log" if whole else "its first rows"
        if role == "slice":
            counts = np.unique(filled(samples[0])[1], return_counts=True)[1]
            # The first rows of a sorted log may all be of one class.
            fits = int(whole) < len(counts) <= min(MOST_CLASSES, len(samples[0]) / 2)
            meaning = f"{rows} would have {len(counts)} slice(s), the rarest with {min(counts, default=0):,} row(s)"
        elif not (log := self.read(**({"lifetime": NONE} if role == "end" else {}) | {role: name})):
            return None
        elif role == "time":
            fits, meaning = bool(np.ptp(log.time)), f"{rows} would span {log.values.spell_length(np.ptp(log.time))}"
        else:
            what, service = {"end": "lifetime", "start": "wait"}.get(role, role), log.service
            own = log.values.columns.get(role, np.zeros(1))
            lengths = {"lifetime": service.lifetimes[~service.running], "wait": service.waits}.get(what, own)
            if not (lengths > 0).any():
                return None
            # A plain number is a moment only if it moves with the arrivals.
            fits = role in LENGTHS or log.values.dated or bool(np.nanstd(own - log.time) < 0.9 * np.nanstd(own))
            median = float(np.nanmedian(lengths))
            meaning = f"median {what} {log.values.spell_length(median)}"
            if bare := role in log.values.guessed:
                plain = median / log.values.guessed[role]
                meaning = f"median {what} {round(plain, 3):,.10g} units, or {spell_seconds(plain)} if those are seconds"
            elif bare := role in LENGTHS and not self.source.duration_unit and mostly(is_brief, samples[0]):
                meaning += " if it is mm:ss"
            meaning += f", but {service.running.mean():.0%} have no end" * bool(service.running.any())
        meaning += f" ({' with '.join(map(some_values, samples))})"
        return Candidate(name, f"--{role} {shlex.quote(name)}", meaning, median, bare) if fits else None

    def marking(self, sample: ParsedLog, rows: Mask, unless: str = "") -> dict[str, list[str]]:
        """For each column that tells these rows of `sample` from the rest, the values that hardly any other has."""
        found = {}
        for name, texts in self.columns.items():
            texts = texts[sample.cells.lines]
            values = np.unique(filled(texts)[1]).tolist()
            if len(values) <= 10 and (not holds_numbers(texts) or set(values) <= YES | NO):
                own = [v for v in values if rows[texts == v].mean() > 0.9 and not re.fullmatch(unless, v.lower())]
                if sum((texts == value).sum() for value in own) >= max(3, rows.sum() / 2):
                    found[name] = own
        return found

    def ask(self, text: str, role: str) -> Question:
        """Only a log's owner knows what a column means, so even a single candidate is asked about."""
        found = self.of(role)
        evidence = {each.option: each.meaning for each in found}
        names = [each.name for each in found] or list(self.columns) * (role != "time")
        answer: dict[str, Any] = {role: names[0]} if names else {}
        if role == "slice":
            evidence["--slice none"] = "all requests are of one slice"
            if not found or holds_numbers(self.columns[found[0].name]):  # which may be needed for the lifetime
                answer = {"slice": NONE, "settled": not found}
        return Question(text, evidence, **answer)
