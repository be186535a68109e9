"""Which column plays which role."""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from slice_env.common.errors import InputError, suggest
from slice_env.common.files import plain_key
from slice_env.logs.cells import AMOUNTS, LENGTHS, MOMENTS, Cells, Question, Sheet, Texts, examples, mostly, some_values
from slice_env.logs.date_parts import is_split, split_times, with_joined
from slice_env.logs.names import COUNTS, OTHER_NAMES, USUAL_NAMES, part_in, stem
from slice_env.logs.outcomes import GAVE_UP
from slice_env.logs.values.clocks import is_clock, is_length
from slice_env.logs.values.dates import holds_dates, holds_days
from slice_env.logs.values.numbers import holds_numbers

NONE = "none"
ROLES = ("time", "slice", "lifetime", "start", "end", "wait", "abandoned", "status", "patience", "balk_draw")
MOST_CLASSES = 50  # in a column that was not named
_BY_NUMBER = "no header, so its columns go by number, counting from 1"
_COUNT = re.compile(r"\d[\d.,eE+]*K?")
_OF_THE_REQUEST = ("", "call", "visit", "request", "arrival")


class WhichColumn(InputError):
    """A role has no column, or several. `columns` has samples of those to choose from, and `taken` is by role."""

    def __init__(self, text: str, role: str, columns: dict[str, Texts], taken: dict[str, str]) -> None:
        super().__init__(text)
        self.role, self.columns, self.taken = role, columns, taken


def header_score(header: Sequence[str], named: Mapping[str, str]) -> int:
    """How many of the time and the slice a line names."""
    keys, score = {plain_key(cell) for cell in header}, 0
    for role in ("time", "slice"):
        if role in named:
            score += any(
                plain_key(name) in keys for name in (named[role], *named[role].split(",")) if not name.isdigit()
            )
        else:
            score += bool(keys & set(USUAL_NAMES[role]))
    return score


class Columns:
    """Finds each role's column. Deriving a scenario looks past the usual names.

    Attributes:
        positions: Of each role's column.
        names: What finds the same columns again, without guessing.
    """

    def __init__(self, cells: Cells, named: Mapping[str, str]) -> None:
        self._cells, self._named = cells, cells.sheet.defaults | dict(named)
        self._use(cells.sheet)
        self._joined: list[int] = []  # the parts of times that became one column
        self.positions: dict[str, int] = {}
        self.names: dict[str, str] = dict(self._named)
        for role, name in self._named.items():
            self._take_named(role, name)
        # A scenario file that could not be read without guessing has no results to keep.
        self._guess = cells.deriving or any(role not in named and not self._usual(role) for role in ("time", "slice"))
        for role in ROLES:
            if role not in self._named:
                self._find(role)
            if role in MOMENTS and role in self.positions and f"{role} date" not in self.positions:
                self._ask_if_split(role, self.positions[role])
                self.positions |= _pair(cells, role, self.positions[role], self._free(), role in self._named)
            if role in self.positions and role != "abandoned":
                parts = (self.positions[part] for part in (f"{role} date", role) if part in self.positions)
                self.names[role] = self._names_of(parts)
        self._check_required()
        self._check_hold_time()
        self._find_counts()
        if "abandoned" in self.positions:
            self.names.setdefault("abandoned", self.name_of(self.positions["abandoned"]))
        self.names = {role: NONE for role in USUAL_NAMES if self._usual(role)} | self.names

    def _use(self, sheet: Sheet) -> None:
        self._sheet = self._cells.sheet = sheet
        self._keys = [plain_key(name) for name in sheet.header]
        self._stems = [stem(name) for name in sheet.header]

    def unused(self) -> dict[str, Texts]:
        """By name, samples of the columns without a role, of a status, and of times that are split over several."""
        taken = {n for role, n in self.positions.items() if role != "status"}
        free = [n for n in range(len(self._keys)) if n not in taken and n not in self._joined]
        samples = {self.name_of(n): self._sample(n) for n in free}
        for group in split_times(self._sheet, free):
            samples[self._names_of(group)] = with_joined(self._sheet, "", group).sample[-1]
        return samples

    def _names_of(self, positions: Iterable[int]) -> str:
        return ",".join(map(self.name_of, positions))

    def name_of(self, position: int) -> str:
        name = self._sheet.header[position]
        fits = 0 < len(name) < 90 or name in self._named.values()
        return name if fits and self._keys.count(self._keys[position]) == 1 else str(position + 1)

    def _sample(self, position: int) -> Texts:
        return self._sheet.sample[position]

    def _locate(self, name: str) -> int | None:
        found = [n for n, key in enumerate(self._keys) if key == plain_key(name)]
        if len(found) > 1:
            numbers = " or ".join(str(n + 1) for n in found)
            raise InputError(f"{self._sheet.path} has several columns {name!r}. Give the number of one: {numbers}.")
        if not found and name.strip().isdecimal() and 1 <= int(name) <= len(self._keys):
            return int(name) - 1
        return found[0] if found else None

    def _take_named(self, role: str, name: str) -> None:
        parts = [name]
        if self._locate(name) is None:
            if name.casefold() == NONE and role != "time" and not role.startswith("demand"):
                return
            parts = re.split("[,+]", name, maxsplit=1) if role in MOMENTS else parts
            if len(parts) > 1 and self._locate(parts[1]) is None:
                parts = re.split("[,+]", name)
            parts = name.rsplit("=", 1)[:1] if role == "abandoned" else parts
        found = []
        for part in parts:
            if (position := self._locate(part)) is None:
                fix = suggest(part, self._sheet.header) if self._sheet.headed else f"It has {_BY_NUMBER}."
                raise InputError(f"{self._sheet.path} has no column {part!r}. {fix}")
            found.append(position)
        if len(found) > 1 and is_split(self._sheet, found):
            self._use(with_joined(self._sheet, name, found))
            self._joined += found
            found = [len(self._keys) - 1]
        # The clock first, and then its date.
        found.sort(key=lambda n: (not self._holds_clocks(n), holds_dates(self._sample(n)), "date" in self._stems[n]))
        self.positions |= dict(zip((role, f"{role} date"), found, strict=False))

    def _free(self) -> list[int]:
        """An amount, or the status that tells who gave up, may have another role too."""
        taken = {n for role, n in self.positions.items() if not role.startswith((*AMOUNTS, "abandoned"))}
        return [n for n in range(len(self._keys)) if n not in taken and n not in self._joined]

    def _usual(self, role: str) -> list[int]:
        return [n for n in self._free() if self._keys[n] in USUAL_NAMES.get(role, ())]

    def _matching(self, pattern: str) -> list[int]:
        return [n for n in self._free() if re.fullmatch(pattern, self._stems[n])]

    def _find(self, role: str) -> None:
        tiers = [self._usual(role)]
        if self._guess:
            if role == "patience":
                tiers[0] = [n for n in tiers[0] if not self._is_time_on_hold(n)]
            tiers += [[n for n in self._matching(each) if self._suits(role, n)] for each in OTHER_NAMES.get(role, ())]
            if role == "abandoned":
                tiers.append([n for n in self._matching(OTHER_NAMES["status"][0]) if self._tells_of_giving_up(n)])
        found = next(filter(None, tiers), [])
        if role in MOMENTS and len(found) > 1 and any(map(self._holds_clocks, found)):
            found = [n for n in found if not holds_days(self._sample(n))]  # which are the clocks' dates
        if len(found) > 1 and role != "status":
            for n in found if role in MOMENTS else ():
                self._ask_if_split(role, n)
            names = " and ".join(repr(self._sheet.header[n]) for n in found)
            text = f"{self._sheet.path}: the columns {names} could each be the {role}. Name one with --{role}."
            samples = {self.name_of(n): self._sample(n) for n in found}
            raise WhichColumn(text, role, samples, self.names)
        if found:
            self.positions[role] = found[0]
        elif role == "time" and "start" in self.positions and self._guess:
            self.positions[role] = self.positions["start"]

    def _ask_if_split(self, role: str, position: int) -> None:
        """One part of a time is not the time: by the day alone, a log would fold into a month."""
        if not self._cells.deriving:
            return
        sheet, part = self._sheet, part_in(self._sheet.header[position])[1]
        for group in split_times(sheet, sorted({position, *self._free()})):
            if position not in group:
                continue
            both, before = self._names_of(group), group[: group.index(position)]
            whole = not before and holds_days(self._sample(position))  # a date is a time, though a coarse one
            if not whole and (part != "day" or any(len(np.unique(column)) > 1 for column in sheet.read(before)[0])):
                text = f"{sheet.path}: {sheet.header[position]!r} is only a part of the {role}. Give --{role} {both!r}."
                raise Question(text, evidence=None, settled=True, time_unit=None, **{role: both})

    def _find_counts(self) -> None:
        """The CPUs and the nodes, if a demand may be for each of them. A column that is a demand comes first."""
        demands = [n for role, n in self.positions.items() if role.startswith("demand")]
        if not all(holds_numbers(self._sample(n)) for n in demands):
            for role, pattern in COUNTS.items():
                if counts := [n for n in self._matching(pattern) if mostly(_COUNT.fullmatch, self._sample(n))]:
                    self.positions[role] = min(counts, key=lambda n: (n not in demands, "req" not in self._stems[n]))

    def _suits(self, role: str, position: int) -> bool:
        """Whether a column that has only a likely name also has likely values."""
        texts = self._sample(position)
        values = set(examples(texts, len(texts)))
        if role in ("slice", "status"):
            return 0 < len(values) <= MOST_CLASSES
        if role in LENGTHS:
            return holds_numbers(texts) or mostly(is_length, texts)
        if role not in MOMENTS or holds_dates(texts) or self._holds_clocks(position) or not values:
            return True
        if not holds_numbers(texts) or values <= {"0", "1"}:
            return False
        return role == "time" or "time" not in self.positions or not holds_dates(self._sample(self.positions["time"]))

    def _tells_of_giving_up(self, position: int) -> bool:
        """A cancellation has many meanings, and counts only in a log of waits."""
        words = filter(None, map(GAVE_UP.match, self._sample(position).tolist()))
        return any("wait" in self.positions or word[0].lower() != "cancel" for word in words)

    def _holds_clocks(self, position: int) -> bool:
        return mostly(is_clock, self._sample(position))

    def _is_time_on_hold(self, position: int) -> bool:
        """In a call centre, hold time is part of the service."""
        if self._keys[position] != "hold_time":
            return False
        queued = any(re.fullmatch(OTHER_NAMES[role][0], name) for role in ("wait", "abandoned") for name in self._stems)
        zeros = any(not value.strip("0:.,") for value in examples(self._sample(position), 1000))
        return queued or zeros or "wait" in self.positions

    def _check_hold_time(self) -> None:
        position = self.positions.get("patience")
        if position is None or self._keys[position] != "hold_time":
            return
        if self._is_time_on_hold(position) or (self._guess and "patience" not in self._named):
            self._cells.notes.append(
                f"{self.name_of(position)!r} is taken for patience. If it is a call's time on hold, leave it out with "
                "--patience none, and derive the patience with --wait and --abandoned."
            )

    def _check_required(self) -> None:
        sheet = self._sheet
        for role, other_fix in (("time", ""), ("slice", ", or use --slice none for one slice")):
            if role not in self.positions and role not in self._named:
                listed = ", ".join(name for name in sheet.header if name not in self._named.values())
                where = f"no {role} column among {listed}" if sheet.headed else _BY_NUMBER
                text = f"{sheet.path} has {where}. Name the {role} with --{role}{other_fix}."
                raise WhichColumn(text, role, self.unused(), {})


def _pair(cells: Cells, role: str, own: int, free: list[int], named: bool) -> dict[str, int]:
    """Find a date its clock, or a clock its date, among the free columns. `named` if the user chose `own`.

    Returns the clock's position under the role and the date's under "ROLE date", or nothing if there is no pair.
    """
    header, sample = cells.sheet.header, cells.sheet.sample
    if holds_days(sample[own]):
        return _find_clock(cells.sheet, role, own, free)
    if not (clock := mostly(is_clock, sample[own])) and (named or role != "time"):
        return {}
    dates = [n for n in free if holds_days(sample[n])]
    counted = [n for n in free if n not in dates and stem(header[n]) in ("date", "day") and holds_numbers(sample[n])]
    days = dates + counted
    partners = [n for n in days if _subject(header[n]) == _subject(header[own])]
    if role == "time":
        partners = partners or [n for n in days if _subject(header[n]) in _OF_THE_REQUEST]
    if clock:
        if partners and partners[0] in counted and "month" in map(stem, header):
            cells.ask(
                f"{cells.path}: the date is split over several columns. Name all, as in --{role} YEAR,MONTH,DAY,TIME."
            )
        elif partners:
            return {f"{role} date": partners[0]}
        elif role == "time" and days:
            pairs = {f"--time {f'{header[n]},{header[own]}'!r}": f"on the days {some_values(sample[n])}" for n in days}
            text = f"{cells.path}: {header[own]!r} holds times of day. Name their dates too, as in --time DATE,TIME."
            cells.ask(text, evidence=pairs, time=f"{header[days[0]]},{header[own]}")
    elif partners:
        within_a_day = r"\d{1,6}([.,]\d*)?" if partners[0] in dates else r"0([.,]\d*)?|.*e-\d+"  # or its fractions
        if all(re.fullmatch(within_a_day, value) for value in examples(sample[own], 1000)):
            cells.ask(
                f"{cells.path}: the numbers in {header[own]!r} may be times of day, on the dates in "
                f"{header[partners[0]]!r}. If so write them like 14:05. If not, confirm with --time.",
                time=header[own],
            )
    return {}


def _find_clock(sheet: Sheet, role: str, own: int, free: list[int]) -> dict[str, int]:
    header = sheet.header
    clocks = [n for n in free if mostly(is_clock, sheet.sample[n])]
    partners = [n for n in clocks if _subject(header[n]) == _subject(header[own])]
    if not partners and role == "time" and not _subject(header[own]):
        partners = [n for names in OTHER_NAMES["time"] for n in clocks if re.fullmatch(names, stem(header[n]))]
    return {role: partners[0], f"{role} date": own} if partners else {}


def _subject(name: str) -> str:
    """What a column is the date or the time of."""
    return re.sub("date|time|day|clock|hour|of", "", stem(name))
