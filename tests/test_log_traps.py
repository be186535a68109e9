"""Logs that could give a plausible but wrong scenario: each gives the right one, a note or a question."""

import json
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from slice_env import InputError, load_scenario, scenario_from_log
from tests.helpers import scenario_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

N = 60  # requests, one every five hours, which wait for 2 minutes and last for 10
AT = pd.Series(pd.date_range("2024-03-25 00:20", periods=N, freq="5h"))
MINUTE = pd.Timedelta(minutes=1)
BERLIN = AT.dt.tz_localize("UTC").dt.tz_convert("Europe/Berlin")  # its clocks go forward on 31 March
SIXTH = pd.Series(np.arange(N) % 6 == 3)


def derived(log, **options):
    log = pd.DataFrame({"slice": "a", **log}) if isinstance(log, dict) else log
    return scenario_from_log(log, show=False, **{"slot_length": 60, **options})


def assert_right(scenario):
    rows = scenario.traffic.log.rows
    assert rows[["slot", "lifetime"]].tolist() == [(300 * n, 10) for n in range(N)]


@pytest.fixture
def replayed(tmp_path):
    def replayed(text, **settings):
        (tmp_path / "log.csv").write_text(text)
        arrivals = {"process": "log", "path": tmp_path / "log.csv", **settings}
        return scenario_of({"name": "a"}, arrivals=arrivals).traffic.log.rows[["slot", "lifetime"]].tolist()

    return replayed


@pytest.mark.parametrize(
    "columns",
    [
        {"date": AT.dt.date, "time": AT.dt.strftime("1899-12-30 %H:%M:%S")},
        {"date": AT.dt.date, "time": pd.to_datetime(AT.dt.strftime("%H:%M"), format="%H:%M")},
        {"date": AT.dt.normalize(), "time": AT - AT.dt.normalize()},
        {"date": BERLIN.dt.normalize(), "time": BERLIN.dt.strftime("%H:%M:%S%z")},
        {"time": BERLIN.dt.strftime("%d %b %Y %H:%M %Z")},
        {"time": BERLIN},
    ],
)
def test_dates_and_clocks(columns):
    assert_right(derived({**columns, "duration_s": 600}))


def test_a_range_of_hours_is_no_offset():
    with pytest.raises(InputError, match="not a time of day"):
        derived({"date": AT.dt.date, "time": "10:00-11:00", "duration_s": 600}, time="date,time")


def test_only_a_late_row_shows_that_the_day_is_first(replayed):
    text = "time,slice\n" + "01/02/2024,a\n02/02/2024,a\n" * 6000 + "13/02/2024,a\n"
    assert {slot for slot, _ in replayed(text, slot_length=86400)} == {0, 1, 12}


def test_times_with_and_without_a_zone_are_pointed_out():
    with pytest.warns(UserWarning, match="some have none, such as 'end'"):
        derived({"time": BERLIN, "end": (BERLIN + 10 * MINUTE).dt.tz_localize(None)})


def test_ten_digits_may_be_a_date():
    log = {"time": AT.dt.strftime("%Y%m%d%H"), "duration_s": 600}
    with pytest.raises(InputError, match="--date-format"):
        derived(log)
    assert_right(derived(log, date_format="%Y%m%d%H"))


def test_what_the_first_release_read_rightly(replayed):
    assert replayed("time,slice,end\n10:00:00,a,40:00:05\n10:00:03,a,10:00:09\n") == [(0, 108_005), (3, 6)]
    assert replayed("id,time,slice,duration,note\n#1,0,a,5\n#2,3,a,7,x\n") == [(0, 5), (3, 7)]
    assert replayed("time,slice\n2024-01,a\n2024-02,a\n", slot_length=86400) == [(0, 0), (31, 0)]
    paris = "time,slice\n2024-03-31 01:59 Europe/Paris,a\n2024-03-31 03:00 Europe/Paris,a\n"
    since = datetime(2024, 3, 31, tzinfo=UTC)
    assert replayed(paris, date_format="%Y-%m-%d %H:%M %Z", slot_length=60, since=since) == [(59, 0), (60, 0)]


def test_an_end_just_before_its_arrival_is_not_of_the_next_day(replayed):
    with pytest.raises(InputError, match="before the request's start"):
        replayed("date,time,slice,end\n2024-03-01,10:00:01,a,10:00:00\n")


@pytest.mark.parametrize(("name", "length"), [("durationinminutes", 10), ("elapsedus", 6e8), ("Minutes (min)", 10)])
def test_a_unit_in_a_name_is_used(name, length):
    assert_right(derived({"time": AT, name: length}, lifetime=name))


@pytest.mark.parametrize("name", ["duration (10 ms)", "duration_100ns", "duration_microsec", "hours_per_day"])
def test_a_unit_in_a_name_is_asked_about(name):
    with pytest.raises(InputError, match=r"its name says.*--duration-unit"):
        derived({"time": AT, name: 60_000}, lifetime=name)
    assert_right(derived({"time": AT, name: 60_000}, lifetime=name, duration_unit="10ms"))


def test_plain_times_beside_a_unit():
    seconds = 18_000 * np.arange(N)
    for log in ({"time": seconds, "end_ms": 1000 * (seconds + 600)}, {"time_m": seconds, "duration_s": 600}):
        with pytest.raises(InputError, match="--time-unit"):
            derived(log)
        assert_right(derived(log, time_unit="s"))
    with pytest.raises(InputError, match="may be times of day"):
        derived({"date": 45414 + seconds // 86400, "time": seconds % 86400 / 86400, "duration_s": 600})


@pytest.mark.parametrize(
    "columns",
    [
        {"start": AT + 2 * MINUTE, "wait": 2, "abandoned": SIXTH},  # only the starts show that it is minutes
        {"wait_min": 2, "outcome": np.where(SIXTH, "Abandoned", "Hangup")},
        {
            "start": AT + 2 * MINUTE,
            "end": (AT + 12 * MINUTE).mask(SIXTH, AT + 2 * MINUTE),
            "state": np.where(SIXTH, "CANCELLED by 7", "COMPLETED"),
        },
    ],
)
def test_a_sixth_give_up(columns):
    scenario = derived({"time": AT, "duration_s": 600 * ~SIXTH, **columns})
    assert_right(scenario)
    assert scenario.slices[0].patience.scale == approx(2 * 6)


def test_waits_that_cannot_give_the_patience():
    log = {"time": AT, "duration_s": 600 * ~SIXTH, "wait_s": 120, "connected": ~SIXTH}
    with pytest.raises(InputError, match="does not say whether it gave up"):
        derived(log, abandoned="connected")
    with pytest.warns(UserWarning, match="least patient"):
        derived({"time": AT, "end": AT + 10 * MINUTE, "abandoned": SIXTH})
    with pytest.warns(UserWarning, match="10 request.* neither started nor ended"):
        lost = derived({"time": AT, "start": (AT + MINUTE).mask(SIXTH), "end": (AT + 11 * MINUTE).mask(SIXTH)})
    assert lost.slices[0].patience.scale == 10


def test_a_status_says_whether_a_request_without_an_end_still_runs():
    assert_right(
        derived({"time": AT, "end": (AT + 10 * MINUTE).mask(SIXTH), "status": np.where(SIXTH, "failed", "ok")})
    )
    first = AT.index == 0
    log = {"time": AT, "duration_s": np.where(first, np.nan, 600), "status": np.where(first, "running", "ok")}
    assert derived(log).traffic.log.rows["lifetime"][0] >= 300 * (N - 1)


def test_a_lifetime_that_dwarfs_the_rest_is_named():
    with pytest.warns(UserWarning, match="row 7 outlasts the log"):
        derived({"time": AT, "duration_s": np.where(AT.index == 7, 2**32 - 1, 600)})


def test_slurms_steps_and_sizes(tmp_path):
    jobs = pd.DataFrame({"Job": range(N), "Submit": AT, "Account": "a", "Elapsed": "00:10:00", "JobName": "x"})
    steps = pd.concat([jobs, jobs.assign(Job=jobs.Job.astype(str) + ".batch", JobName="batch")])
    steps.to_csv(tmp_path / "jobs", sep="|", index=False, header=False)
    assert_right(derived(tmp_path / "jobs", time=2, slice=3, lifetime=4))
    with pytest.warns(UserWarning, match="--allocations"):
        derived(steps.drop(columns="Job"), slice="none")
    with pytest.raises(InputError, match="for each CPU"):
        derived(jobs.assign(ReqMem="500Mc"), slice="none", demand="ReqMem")
    with pytest.warns(UserWarning, match="for each node"):
        derived(jobs.assign(ReqMem="4Gn"), slice="none", demand="ReqMem")


def test_ordinary_files(tmp_path):
    frame = pd.DataFrame({"created": AT.astype(str), "tier": "a", "elapsed_s": 600, "2024": 1, "cpus": 2})
    answer = {"items": frame.to_dict("records"), "links": [{"next": None}]}
    full_width = frame.to_csv(index=False).replace(",600,", ",\uff16\uff10\uff10\uff0e\uff10,")
    for text in (json.dumps(answer), json.dumps(answer, indent=1), frame.to_csv(index=False), full_width):
        (tmp_path / "log").write_text(text, encoding="utf-8")
        assert_right(derived(tmp_path / "log"))
    assert len(derived(frame, since=AT.to_numpy()[10]).traffic.log.rows) == N - 10


def test_a_scenarios_version_may_be_in_quotes_like_its_other_numbers(tmp_path):
    derived({"time": AT, "duration_s": 600}, out=tmp_path / "s.toml")
    (tmp_path / "s.toml").write_text((tmp_path / "s.toml").read_text().replace("version = 1", 'version = "1"'))
    assert_right(load_scenario(tmp_path / "s.toml"))
