"""What the name of a column says: its role, and its unit."""

import itertools
import re
import unicodedata

from slice_env.arrivals.replay import SECONDS_IN

# Every scenario finds these. Adding one would change what stored scenarios replay.
USUAL_NAMES = {
    "time": ("time", "arrival", "arrival_time", "timestamp", "slot", "creation_time"),
    "slice": ("slice", "class", "service", "qos"),
    "lifetime": ("lifetime", "duration"),
    "start": ("start", "start_time", "scheduled_time"),
    "end": ("end", "end_time", "deletion_time"),
    "patience": ("patience", "hold_time"),
    "balk_draw": ("balk_draw",),
}

_OF = "(?:call|job|task|request|req|vm|pod|patient|ed|session|connection|charge|charging|transaction|service|ser)?"
_WHEN = "(?:date|time|stamp|ts|at|on|dt|dttm|utc|local|epoch|unix)"
_START = f"{_WHEN}*{_OF}(?:start(?:ed)?|begin|scheduled|connect(?:ed|ion)?|plug(?:ged)?in){_WHEN}*"
# Deriving a scenario tries these too, likeliest first, on a name without its unit and spacing.
OTHER_NAMES = {
    "time": (
        f"{_WHEN}*{_OF}(?:arrival|arrived?|submit|submitted|submission|creat(?:ed?|ion)|received|enqueued?){_WHEN}*",
        f"intime|(?!date$){_WHEN}+|t",
        f"{_START}|(?:admit|admitted|admission){_WHEN}*",
        "(?:call|request|visit)?date|day",
    ),
    "slice": (
        f"{_OF}(?:slice|class|qos|tier|priority|acuity|esi|triage|category)(?:name|class|level|category)?",
        f"(?:{_OF}|facility|port|connector|admission)type|partition|queue|skill|model|(?:queue|model)name",
    ),
    "lifetime": (
        f"(?:total|{_OF})(?:lifetime|duration)|elapsed(?:time)?|runtime|(?:service|ser|handle|handling)time",
        "elapsedraw|talk(?:time|duration)|avgtalkduration|calllength|los|lengthofstay|latency|(?:charge|charging)time",
    ),
    "start": (f"{_START}|{_OF}(?:answer(?:ed)?|seen){_WHEN}*",),
    "end": (
        f"{_WHEN}*{_OF}(?:end(?:ed)?|finish(?:ed)?|stop(?:ped)?|delet(?:ed|ion)|complet(?:ed|ion)|depart(?:ed|ure)|"
        f"disch(?:arged?)?|disconnect(?:ed|ion)?|unplug(?:ged)?){_WHEN}*|outtime",
    ),
    "patience": ("patience",),
    "wait": (
        "(?:wait(?:ed|ing)?|queue(?:ing)?wait)(?:time|length|duration)?|(?:queue|q)(?:time|duration)|timeinqueue",
    ),
    "abandoned": ("(?:is|was|call)?(?:abandon(?:ed)?|reneged|lwbs)(?:flag)?|leftwithoutbeingseen",),
    "status": ("state|status|outcome|disposition|result|(?:pod)?phase",),
}
# What Slurm's sizes such as 500Mc and 2000Mn are for each of.
COUNTS = {"cpus": "(?:n|num|req|requested|alloc)?(?:cpu|core|processor)s?", "nodes": "(?:n|num|req|alloc)?nodes"}
_PARTS = {"yr": "year", "mon": "month", "dom": "day", "hr": "hour", "min": "minute", "sec": "second"}
_PARTS |= {part: part for part in _PARTS.values()} | {"dayofmonth": "day"}

# Units that cannot be converted, or are not known: they are asked about.
_OTHER_UNIT = re.compile(r"(month|year|yr|wk|token|tick|cycle)s?|m|cs|kwh|.+(sec|second|minute|hour)s?|\d+[mnu]s")
_CLOCK_UNIT = re.compile(r"(?:d+[:.-])?(?:h+:m+(?::s+)?|m+:s+)")
_JOINED_UNIT = re.compile(
    "(duration|time|latency|wait|length|elapsed)(?:in)?([mnu]s|secs?|seconds|mins?|minutes|hrs?|hours|days)(?![a-z])"
)


def stem(name: str) -> str:
    """Without unit and spacing: "Total Duration (hh:mm:ss)" gives "totalduration"."""
    words = _words(name)
    units = _unit_words(words)
    return "".join([word for word in words if not units or word not in (*units, "in")] or words)


def unit_in(name: str) -> str | None:
    """A word of `SECONDS_IN`, or a clock such as "hh:mm", or else words that leave the unit in doubt."""
    if clock := _CLOCK_UNIT.search(name.casefold()):
        return {"hm": "hh:mm", "ms": "mm:ss"}.get("".join(part[0] for part in clock[0].split(":")))
    words = _words(name)
    units = _unit_words(words)
    multiples = [f"{number} {word}" for number, word in itertools.pairwise(words) if number.isdigit() and word in units]
    different = {SECONDS_IN.get(word, word): word for word in units}
    return " ".join(multiples or different.values()) or None


def after_unit(name: str) -> list[str]:
    """The words that follow a name's unit. It may then be about something else, as in week_nights."""
    words = _words(name)
    units = _unit_words(words)
    bracketed = units and re.search(rf"[(\[](in )?{re.escape(units[-1])}[)\]]", name, re.IGNORECASE)
    return words[len(words) - words[::-1].index(units[-1]) :] if units and not bracketed else []


def part_in(name: str) -> tuple[str, str | None]:
    """What a column is about, and which part of its date it holds: ("arrival", "day") for arrival_day_of_month."""
    words = _words(name)
    parts = [_PARTS[word] for word in words if word in _PARTS] or ["day"] * ("date" in words)
    subject = "".join(word for word in words if word not in (*_PARTS, "date", "time", "of"))
    return subject, parts[0] if parts and "week" not in words else None


def _words(name: str) -> list[str]:
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name)).casefold()
    return re.findall(r"[^\W_]+", _JOINED_UNIT.sub(r"\1 \2", _CLOCK_UNIT.sub("", name)))


def _unit_words(words: list[str]) -> list[str]:
    if len(words) > 1 and words[0] in ("min", "us", "s", "h", "d", "m", "second", "day"):  # as in min_wait
        words = words[1:]
    return [
        word
        for before, word in itertools.pairwise(["", *words])
        if (word in SECONDS_IN or _OTHER_UNIT.fullmatch(word)) and (before, word) != ("of", "day")
    ]
