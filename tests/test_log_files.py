"""Logs as people and spreadsheets save them."""

import bz2
import gzip
import io
import lzma
import zipfile
from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest

from slice_env import InputError
from slice_env.common import limits
from tests.helpers import scenario_of

pytestmark = pytest.mark.filterwarnings("ignore:Of .* requests")

CLEAN = "time,slice,lifetime,patience\n0.5,vidéo,2.5,1\n1.5,web,1200,3\n3.75,vidéo,,2\n"
EXPECTED = [[(0, 3, 1), (3, 0, 2)], [(1, 1200, 3)]]  # for each slice: slot, lifetime (0 if drawn), patience


@pytest.fixture
def read(tmp_path):
    def read(content, **settings):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        log = scenario_of(
            {"name": "vidéo"}, {"name": "web"}, arrivals={"process": "log", "path": path, **settings}
        ).traffic.log
        rows = log.rows[["slot", "lifetime", "patience"]].tolist()
        return [rows[: log.bounds[1]], rows[log.bounds[1] :]]

    return read


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


VARIANTS = {
    **{packer.__name__: packer.compress(CLEAN.encode()) for packer in (gzip, bz2, lzma)},
    "zip": zipped(log=CLEAN, README="What it is"),
    "json lines": '{"time": 0.5, "slice": "vid\\u00e9o", "lifetime": 2.5, "patience": 1, "tags": [1]}\n\n'
    '{"slice": "web", "time": 1.5, "lifetime": "1200", "patience": 3, "user": {"id": 4}}\n'
    '{"time": 3.75, "slice": "vidéo", "lifetime": null, "patience": 2}\n',
    "json list": pd.read_csv(io.StringIO(CLEAN)).to_json(orient="records", indent=1),
    "spaces": CLEAN.replace(",,", ",NA,").replace(",", "   "),
    "code fence": f"```csv\n{CLEAN}```\n",
    "comments": CLEAN.replace("\n", "\n# a remark\n"),
    "units": CLEAN.replace("patience\n", "patience\n(s),,(min),(s)\n").replace("2.5", "0.04").replace("1200", "20"),
    "totals": CLEAN + "Total,,1202.5,6\n",
    "unknown as -1": CLEAN.replace(",,", ",-1,"),
    "lengths in words": CLEAN.replace("2.5", "PT2.5S").replace("1200", "19m 60s"),
    "slurm's lengths": CLEAN.replace("2.5", "00:02.500").replace("1200", "0-00:20:00"),
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "grouped": CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "grouped in quotes": CLEAN.replace("1200", '"1,200"'),
    "grouped by spaces": CLEAN.replace("1200", "1\u202f200"),
    "case and spaces": CLEAN.upper().replace(",", " , "),
    "decomposed accent": CLEAN.replace("é", "e\u0301"),
    "empty rows": "\n" + CLEAN.replace("\n", "\n,,,\n\n"),
    "title": "Requests, March\nsep=,\n\n" + CLEAN,
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "not available": CLEAN.replace(",,", ",N/A,"),
    "start and end": "arrival,class,start,end,patience\n3.75,vidéo,,9,2\n0.5,vidéo,4,6.5,1\n1.5,web,2,1202,3\n",
    "clock lengths": CLEAN.replace("2.5", "0:00:02.5").replace("1200", "00:20:00"),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_the_clean_files_result(read, name):
    assert read(VARIANTS[name]) == EXPECTED


def dated(spelling, day=13):
    first = datetime(2024, 3, day, 23, 59, 30, tzinfo=UTC)
    rows = [(0, "web", 180), (60, "vidéo", 60), (86400, "web", 61)]
    spell = [[(first + timedelta(seconds=s)).strftime(spelling) for s in (at, at + length)] for at, _, length in rows]
    return "time;slice;end\n" + "".join(f"{a};{row[1]};{b}\n" for row, (a, b) in zip(rows, spell, strict=True))


DATED = [[(1, 1, 0)], [(0, 3, 0), (1440, 2, 0)]]


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d %H:%M:%S+02:00",
        "%Y/%m/%d %H:%M:%S",
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%y %I:%M:%S %p",
        "%d.%m.%Y %H:%M:%S",
        "%d %b %Y %H:%M:%S",
        "%B %d, %Y %H:%M:%S",
        "%a %d/%m/%Y %H:%M:%S",
        "%a %b %d %H:%M:%S %Y",
        "%a %b %d %H:%M:%S PST %Y",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%a %b %d %Y %H:%M:%S GMT+0200 (Eastern European Time)",
        "[%d/%b/%Y:%H:%M:%S +0100]",
        "%d-%b-%y %I.%M.%S %p",
        "%d%b%Y:%H:%M:%S",
        "%I:%M:%S %p %m/%d/%Y",
        "%m-%d-%Y, %I:%M:%S %p",
        "%d.%m.%Y %H.%M.%S",
        "%Y-%m-%d-%H.%M.%S.000000",
        "%Y-%m-%d_%H-%M-%S",
        "%Y-%m-%d %H:%M:%S,000",
        "%Y-%m-%d %H:%M:%S.0000000 +0000 UTC",
        "%Y%m%dT%H%M%SZ",
        "%Y%m%d%H%M%S",
        "%Y年%m月%d日 %H:%M:%S",
        "0014-%m-%d %H:%M:%S",
    ],
)
def test_date_spellings(read, spelling):
    assert read(dated(spelling), slot_length=60) == DATED


@pytest.mark.parametrize("spelling", ["%d/%m/%Y %I:%M:%S %p", "%y%m%d%H%M%S", "%Y day %j, %Hh%Mm%Ss"])
def test_a_date_format(read, spelling):
    assert read(dated(spelling, day=4), slot_length=60, date_format=spelling) == DATED


@pytest.mark.parametrize("zone", ["GMT+0200", "UTC+2", "GMT+02:00", "+0200", "CEST", "GMT+0200 (CEST)"])
def test_a_zone_ahead_of_utc(read, zone):
    rows = read(f"time,slice\n03 Mar 2025 12:00:00 {zone},web\n", since=datetime(2025, 3, 3), slot_length=3600)
    assert rows[1][0][0] == 10


def test_a_weekday_settles_the_order_of_day_and_month(read):
    rows = read("time,slice\nMon 11/03/2024,web\nTue 12/03/2024,web\n", slot_length=86400)
    assert [row[0] for row in rows[1]] == [0, 1]


def test_rows_without_a_time_or_a_slice_are_named(read):
    with pytest.warns(UserWarning, match=r"no arrival time \(line 5\)"):
        assert read(CLEAN + ",web,1,1\n") == EXPECTED
    with pytest.warns(UserWarning, match=r"no slice \(line 5\)"):
        assert read(CLEAN + "2,,1,1\n") == EXPECTED


def test_an_archive_holds_one_log_within_the_limit(read, monkeypatch):
    with pytest.raises(InputError, match="should hold one log, but holds a, b"):
        read(zipped(a=CLEAN, b=CLEAN))
    monkeypatch.setattr(limits, "LOG_BYTES", 10_000)
    large = (CLEAN * 1000).encode()
    for content in (
        zipped(a=large),
        gzip.compress(large),
        gzip.compress(large) + gzip.compress(b""),
        bz2.compress(large),
    ):
        with pytest.raises(InputError, match=r"larger than the limit .* when unpacked"):
            read(content)


def test_what_is_ambiguous_takes_an_option(read):
    with pytest.raises(InputError, match=r"line 2.*day or the month.*date_format"):
        read(dated("%d/%m/%Y %H:%M:%S", day=4))
    assert read(dated("%d/%m/%Y %H:%M:%S", day=4), slot_length=60, date_format="%d/%m/%Y %H:%M:%S") == DATED
    doubtful = "time;slice;lifetime\n0;web;1,200\n"
    with pytest.raises(InputError, match=r"line 2.*'1,200' could hold decimals or thousands"):
        read(doubtful)
    assert [read(doubtful, decimal=mark)[1][0][1] for mark in ",."] == [2, 1200]
    with pytest.raises(InputError, match="code page"):
        read(CLEAN.encode("cp850"))
    assert read(CLEAN.encode("cp850"), encoding="cp850") == EXPECTED


def test_a_spreadsheets_day_numbers_are_pointed_out(read):
    with pytest.warns(UserWarning, match="day numbers"):
        read("time,slice\n45364.41,web\n45365.5,web\n")


def test_own_columns_since_and_slot_edges(read):
    content = "At,Tier\n0.1,web\n0.3,web\n0.7,web\n0.9,web\n"
    rows = read(content, columns={"time": "at", "slice": "TIER"}, slot_length=0.1, since=0.2, until=0.9)
    assert [row[0] for row in rows[1]] == [1, 5]


def test_ties_do_not_depend_on_the_row_order(read):
    rows = [f"0,web,{lifetime}" for lifetime in range(1, 20)]
    forwards, backwards = (read("\n".join(["time,slice,lifetime", *order])) for order in (rows, rows[::-1]))
    assert forwards == backwards
    assert forwards[1] != sorted(forwards[1])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("time,slice\n", "no requests"),
        ("when,slice\n1,web\n", "no time column among when, slice"),
        ("time,timestamp,slice\n1,2,web\n", "could each be the time"),
        (CLEAN.replace("web", "webb"), "line 3.*Did you mean 'web'"),
        (CLEAN.replace("1200", "-4"), "line 3.*negative"),
        (CLEAN.replace("1200", "inf"), "line 3.*not a finite number"),
        (CLEAN.replace("1.5", "soon"), "line 3.*'soon'"),
        ("time,slice\n,web\n", "line 2.*no arrival time"),
        (CLEAN.replace("2.5", "2,5"), "line 2: 5 values for 4 columns"),
        (CLEAN.replace("web", '"web'), "line 3: a quote"),
        ("time,slice,end\n5,web,4\n", "line 2.*before the request's start"),
        ("time,slice\n2024-03-01,web\nMarch,web\n", "line 3.*neither a number nor a date"),
        ("time,slice\n0,web\n1e30,web\n", "slot_length"),
        (b"PK\x03\x04\x00\x00\x08\x00" + bytes(range(256)), "cannot be unpacked"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-20], "cannot be unpacked"),
        (bytes(range(256)), "not a text file"),
        ('{"time": 0, "slice": "web"}\n{"time": 1,\n', "line 2.*one whole object"),
        ("time,slice\n13/01/2024,web\n14/01/2024,web\n01/15/2024,web\n", "line 4.*date_format"),
        ("time,slice\n24/03/11,web\n24/03/12,web\n24/03/13,web\n", "line 2.*the year or the day"),
        ("time,slice\nMar 3 10:00:00,web\n", "line 2.*date_format"),
        ("time,slice\n2024-03-01 10:75,web\n", "line 2.*nor a date"),
        ("time,slice\n2024-03-01 10:00 IST,web\n2024-03-01 10:00 UTC,web\n", "line 2.*zone that is not known"),
        ("time,slice,lifetime\n0,web,1:00:00\n1,web,2:00:00\n2,web,3 months\n", "line 4.*not a length"),
    ],
    ids=lambda value: str(value)[:25],
)
def test_a_mistake_names_the_line(read, content, message):
    with pytest.raises(InputError, match=f"log.csv.*{message}|{message}.*log.csv"):
        read(content)


def test_a_log_past_the_limits(read, monkeypatch):
    monkeypatch.setattr(limits, "LOG_ROWS", 2)
    with pytest.raises(InputError, match="more rows than the limit of 2"):
        read(CLEAN)
    monkeypatch.setattr(limits, "LOG_BYTES", 10)
    with pytest.raises(InputError, match="larger than the limit"):
        read(CLEAN)


def test_noon_and_midnight(read):
    clocks = ["12:30:00 AM", "01:30:00 AM", "12:30:00 PM", "01:30:00 PM"]
    twelve_hour = "time,slice\n" + "".join(f"03/31/2024 {clock},web\n" for clock in clocks)
    plain = "time,slice\n0,web\n1,web\n12,web\n13,web\n"
    assert read(twelve_hour, slot_length=3600) == read(plain)


def test_a_mistake_far_down_an_untidy_file_names_its_line(read):
    rows = ["time,slice,note", *(f"{i},web," for i in range(1500))]
    rows[100], rows[700], rows[1400] = "", '700,web,"two\nlines"', "soon,web,"
    with pytest.raises(InputError, match=r"line 1402, column 'time': 'soon'"):
        read("\n".join(rows))
