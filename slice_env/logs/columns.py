"""Which column plays which role."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from slice_env.common.errors import InputError, suggest
from slice_env.common.files import plain_key
from slice_env.logs.cells import AMOUNTS, LENGTHS, MOMENTS, Cells, Texts, examples, missing, mostly
from slice_env.logs.names import OTHER_NAMES, USUAL_NAMES, stem
from slice_env.logs.outcomes import GAVE_UP
from slice_env.logs.values.clocks import is_clock, is_length
from slice_env.logs.values.dates import holds_dates, holds_days
from slice_env.logs.values.numbers import holds_numbers

NONE = "none"
_ROLES = ("time", "slice", "lifetime", "start", "end", "wait", "abandoned", "status", "patience", "balk_draw")
_MOST_CLASSES = 50  # in a column that was not named
_OF_THE_REQUEST = ("", "call", "visit", "request", "arrival")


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
    """Finds each role's column. With `guess` it looks past the usual names, as deriving a scenario does.

    Attributes:
        positions: Of each role's column.
        names: What finds the same columns again, without guessing.
    """

    def __init__(self, cells: Cells, named: Mapping[str, str], guess: bool) -> None:
        sheet, self._notes = cells.sheet, cells.notes
        self._sheet, self._named = sheet, sheet.defaults | dict(named)
        self._keys = [plain_key(name) for name in sheet.header]
        self._stems = [stem(name) for name in sheet.header]
        self.positions: dict[str, int] = {}
        self.names: dict[str, str] = dict(self._named)
        for role, name in self._named.items():
            self._take_named(role, name)
        # A scenario file that could not be read without guessing has no results to keep.
        self._guess = guess or any(role not in named and not self._usual(role) for role in ("time", "slice"))
        for role in _ROLES:
            if role not in self._named:
                self._find(role)
            if role in MOMENTS and role in self.positions and f"{role} date" not in self.positions:
                self.positions |= _pair(cells, role, self.positions[role], self._free(), role in self._named)
        self._check_required()
        self._check_hold_time()
        for role in self.positions.keys() & set(_ROLES) - {"abandoned"}:
            parts = (self.positions[part] for part in (f"{role} date", role) if part in self.positions)
            self.names[role] = ",".join(map(self.name_of, parts))
        if "abandoned" in self.positions:
            self.names.setdefault("abandoned", self.name_of(self.positions["abandoned"]))
        self.names = {role: NONE for role in USUAL_NAMES if self._usual(role)} | self.names

    def name_of(self, position: int) -> str:
        name = self._sheet.header[position]
        return name if 0 < len(name) < 90 and self._keys.count(self._keys[position]) == 1 else str(position + 1)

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
            parts = name.rsplit("=", 1)[:1] if role == "abandoned" else parts
        found = []
        for part in parts:
            if (position := self._locate(part)) is None:
                fix = suggest(part, self._sheet.header) if self._sheet.headed else self._by_number()
                raise InputError(f"{self._sheet.path} has no column {part!r}. {fix}")
            found.append(position)
        # The clock first, and then its date.
        found.sort(key=lambda n: (not self._holds_clocks(n), holds_dates(self._sample(n)), "date" in self._stems[n]))
        self.positions |= dict(zip((role, f"{role} date"), found, strict=False))

    def _free(self) -> list[int]:
        """An amount, or the status that tells who gave up, may have another role too."""
        taken = {n for role, n in self.positions.items() if not role.startswith((*AMOUNTS, "abandoned"))}
        return [n for n in range(len(self._keys)) if n not in taken]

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
            names = " and ".join(repr(self._sheet.header[n]) for n in found)
            raise InputError(
                f"{self._sheet.path}: the columns {names} could each be the {role}. Name one with --{role}."
            )
        if found:
            self.positions[role] = found[0]
        elif role == "time" and "start" in self.positions and self._guess:
            self.positions[role] = self.positions["start"]

    def _suits(self, role: str, position: int) -> bool:
        """Whether a column that has only a likely name also has likely values."""
        texts = self._sample(position)
        values = set(examples(texts, len(texts)))
        if role in ("slice", "status"):
            return 0 < len(values) <= _MOST_CLASSES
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
            self._notes.append(
                f"{self.name_of(position)!r} is taken for patience. If it is a call's time on hold, leave it out with "
                "--patience none, and derive the patience with --wait and --abandoned."
            )

    def _by_number(self) -> str:
        first = ", ".join(f"{n + 1}: {column[0]}" for n, column in enumerate(self._sheet.sample))[:400]
        return f"It has no header, so give columns by number, as in --time 2 --slice 4. Its first row is {first}."

    def _check_required(self) -> None:
        sheet = self._sheet
        for role in ("time", "slice"):
            if role in self.positions or role in self._named:
                continue
            fix = (
                "Name it with --time." if role == "time" else "Name it with --slice, or use --slice none for one slice."
            )
            if not sheet.headed:
                raise InputError(f"{sheet.path}: which column is the {role}? {fix} {self._by_number()}")
            test = holds_dates if role == "time" else _holds_classes
            if likely := [self.name_of(n) for n in self._free() if test(self._sample(n))]:
                fix += f" Likely: {', '.join(likely)[:200]}."
            raise InputError(f"{sheet.path} has no {role} column among {', '.join(sheet.header)[:400]}. {fix}")


def _holds_classes(texts: Texts) -> bool:
    return 1 < len(np.unique(texts[~missing(texts)])) <= min(20, len(texts) / 2)


def _pair(cells: Cells, role: str, own: int, free: list[int], named: bool) -> dict[str, int]:
    """Find a date its clock, or a clock its date, among the free columns. `named` if the user chose `own`.

    Returns the clock's position under the role and the date's under "ROLE date", or nothing if there is no pair.
    """
    header, sample = cells.sheet.header, cells.sheet.sample
    if holds_days(sample[own]):
        return _find_clock(cells, role, own, free)
    dates = [n for n in free if holds_days(sample[n])]
    counted = [n for n in free if n not in dates and stem(header[n]) in ("date", "day") and holds_numbers(sample[n])]
    days = dates + counted
    partners = [n for n in days if _subject(header[n]) == _subject(header[own])]
    if role == "time":
        partners = partners or [n for n in days if _subject(header[n]) in _OF_THE_REQUEST]
    if mostly(is_clock, sample[own]):
        if partners and partners[0] in counted and "month" in map(stem, header):
            cells.questions.append(
                f"{cells.path}: the date is split over several columns. Join them in one, and name it as in "
                "--time DATE,TIME."
            )
        elif partners:
            return {f"{role} date": partners[0]}
        elif role == "time" and days:
            both = f"{header[days[0]]},{header[own]}"
            cells.questions.append(
                f"{cells.path}: {header[own]!r} holds times of day. Name their dates too, as in --time {both!r}."
            )
    elif role == "time" and partners and not named:
        within_a_day = r"\d{1,6}([.,]\d*)?" if partners[0] in dates else r"0([.,]\d*)?|.*e-\d+"  # or its fractions
        if all(re.fullmatch(within_a_day, value) for value in examples(sample[own], 1000)):
            cells.questions.append(
                f"{cells.path}: the numbers in {header[own]!r} may be times of day, on the dates in "
                f"{header[partners[0]]!r}. If so write them like 14:05. If not, confirm with --time."
            )
    return {}


def _find_clock(cells: Cells, role: str, own: int, free: list[int]) -> dict[str, int]:
    header = cells.sheet.header
    clocks = [n for n in free if mostly(is_clock, cells.sheet.sample[n])]
    partners = [n for n in clocks if _subject(header[n]) == _subject(header[own])]
    if not partners and role == "time" and not _subject(header[own]):
        partners = [n for names in OTHER_NAMES["time"] for n in clocks if re.fullmatch(names, stem(header[n]))]
    if partners:
        return {role: partners[0], f"{role} date": own}
    any_role = "|".join(names for each in OTHER_NAMES.values() for names in each)
    unexplained = [n for n in clocks if not re.fullmatch(any_role, stem(header[n]))]
    if role == "time" and unexplained:
        both = f"{header[own]},{header[unexplained[0]]}"
        cells.notes.append(
            f"{header[own]!r} has no time of day. If another column has it, say so, as in --time {both!r}."
        )
    return {}


def _subject(name: str) -> str:
    """What a column is the date or the time of."""
    return re.sub("date|time|day|clock|hour|of", "", stem(name))
