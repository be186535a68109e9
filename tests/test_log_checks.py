"""A log's reading is held against common sense, in one round of questions."""

import contextlib
import re
import shlex
import warnings
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from slice_env import InputError, load_scenario, scenario_from_log
from tests.helpers import ROOT, scenario_of

CASES = ROOT / "tests/logs"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

MINUTE, HOUR, DAY = 60, 3600, 86400
N = 1500
_random = np.random.default_rng(0)
SECOND = pd.Series(np.sort(_random.integers(0, 60 * DAY, N)))
AT = pd.Timestamp("2025-03-03") + pd.to_timedelta(SECOND, "s")
LENGTH = pd.Series(np.ceil(_random.exponential(90, N)).astype(int) * MINUTE)
NIGHTS = pd.Series(_random.integers(1, 8, N))
WAIT = pd.Series(_random.integers(1, 600, N))
KIND = pd.Series(_random.choice(["low", "high"], N))
SOME = pd.Series(_random.random(N) < 0.15)
HEAVY = pd.Series(np.ceil(_random.lognormal(10, 2.5, N)))


def after(*seconds):
    return AT + pd.to_timedelta(sum(seconds), "s")


def until_the_end(moments):
    return moments.mask(moments > AT.max())


def command_in(text):
    return shlex.split(re.search(r"^  slice-env (.*)", text, re.MULTILINE)[1])


@pytest.fixture
def follow(cli):
    """Runs from-log, and then its command with `answers` in the placeholders, which must be just those.

    Gives the scenario, the questions and the last run.
    """

    def follow(log, options="", answers=""):
        if isinstance(log, dict):
            pd.DataFrame(log).to_csv(log := "log.csv", index=False)
        done, asked = cli("scenario from-log --out s.toml", log, *shlex.split(options)), ""
        words = shlex.split(answers)
        answers = dict(zip(words[::2], words[1::2], strict=True))
        if done.code:
            asked, words = done.err, command_in(done.err)
            if answers:
                assert (cli("", *words).code, Path("s.toml").exists()) == (2, False)
            done = cli("", *(answers.pop(flag) if "<" in word else word for flag, word in pairwise(["", *words])))
        assert not answers, asked
        assert done.code == 0, done.err
        written = load_scenario("s.toml")
        again = cli("", *command_in(done.out))
        assert (again.code, "is read in" in again.err) == (0, "is read in" in done.err), again.err
        explicit = load_scenario("s.toml")
        assert (explicit.slices, explicit.capacity) == (written.slices, written.capacity)
        assert explicit.traffic.identity == written.traffic.identity
        return written, asked, done

    return follow


def seconds_of(scenario, slots):
    return np.asarray(slots) * scenario.arrivals.slot_length


@pytest.mark.parametrize(
    ("line", "evidence", "answers", "lifetime"),
    [
        ("closed_date_ignored.csv", "--end closed_date +median lifetime 30 minutes", "--end closed_date", 30 * MINUTE),
        ("week_nights.csv --lifetime week_nights", "d +median lifetime 2 days", "--duration-unit d", 2 * DAY),
        ("start_before_arrival.csv", "24 of 60 requests start before", "--time start_time --start none", 300),
        ("turned_away_as_running.csv", "'status' is No unit free", "--missing-lifetimes drawn", 20 * MINUTE),
        ("stay_in_days.csv", "d +median lifetime 5 days", "--duration-unit d", 5 * DAY),
    ],
)
def test_a_reading_that_cannot_be(follow, line, evidence, answers, lifetime):
    name, _, options = line.partition(" ")
    scenario, asked, _ = follow(CASES / name, options, answers)
    assert re.search(evidence, asked)
    assert seconds_of(scenario, scenario.mean_lifetimes) == approx([lifetime] * 2, rel=0.03)


def median_lifetime(scenario):
    return np.median(seconds_of(scenario, scenario.traffic.log.rows["lifetime"]))


def test_a_duration_is_not_offered_as_an_end(follow):
    scenario, asked, _ = follow(CASES / "duration_as_end.csv", "--slot-length 1", "--time Inicio --end Fim")
    assert re.search(r"--time Inicio +the log would span 9.78 hours \(2024-03-04 08:01:08, ", asked)
    assert re.search(r"--lifetime 'Duração' +median lifetime 3.16 minutes \(0:03:25, ", asked)
    assert "--end 'Duração'" not in asked
    assert median_lifetime(scenario) == approx(3.2 * MINUTE, rel=0.02)
    with pytest.warns(UserWarning, match="most ends on the next day.*3.16 minutes, name it with --lifetime"):
        scenario_from_log(CASES / "duration_as_end.csv", time="Inicio", end="Duração", show=False)


def test_no_column_need_be_a_lifetime(cli):
    asked = cli("scenario from-log", CASES / "cpu_time.txt").err
    assert re.search(
        r"CPUTimeRAW +median.* 19.3 days if those are seconds.*\n +--default-lifetime.*spans 2.46 days", asked
    )
    assert cli("", *command_in(asked)).code == 2
    assert cli("scenario from-log --default-lifetime 5", CASES / "cpu_time.txt").code == 0
    assert "exceeds the whole log" in cli("scenario from-log --force --lifetime CPUTimeRAW", CASES / "cpu_time.txt").err


def test_tokens_beside_milliseconds(follow):
    answers = "--lifetime output_length --duration-unit 30ms --time-unit ms"
    scenario, asked, _ = follow(CASES / "milliseconds.jsonl", "--slot-length 100", answers)
    assert re.search("--time-unit ms +the log would span 70 seconds", asked)
    assert seconds_of(scenario, scenario.traffic.log.n_slots) == approx(70_000, abs=scenario.arrivals.slot_length)
    assert median_lifetime(scenario) == approx(11_000, rel=0.03)


def test_the_prompts_tokens_are_not_chosen_for_the_user(follow):
    answers = "--lifetime num_decode_tokens --duration-unit 30ms --time-unit s"
    scenario = follow(CASES / "prefill.csv", "", answers)[0]
    assert seconds_of(scenario, scenario.mean_lifetimes) == approx([1.1], abs=0.1)


def test_two_columns_of_nights(cli):
    asked = cli("scenario from-log", CASES / "two_night_columns.csv").err
    assert ("add them up in a new column" in asked, cli("", *command_in(asked)).code) == (True, 2)
    log = pd.read_csv(CASES / "two_night_columns.csv").eval("stay = no_of_weekend_nights + no_of_week_nights")
    scenario = scenario_from_log(log, time="1,2,3", lifetime="stay", duration_unit="d", show=False)
    assert seconds_of(scenario, scenario.traffic.log.rows["lifetime"].mean()) == approx(4.19 * DAY, rel=0.01)


def test_open_tickets_are_still_running(follow):
    scenario, _, done = follow(CASES / "open_tickets.csv", "", "--end closed_date")
    log = scenario.traffic.log
    assert np.median(seconds_of(scenario, log.rows["lifetime"][log.bounds[1] :])) > 3 * HOUR
    assert "'status' is Open" in done.err


def test_a_day_that_does_not_exist(follow):
    options = "--time arrival_year,arrival_month,arrival_date --lifetime no_of_week_nights --duration-unit d"
    scenario, asked, done = follow(CASES / "february_29.csv", options)
    assert re.search("line 254.*'2023-02-29' is a day that does not exist", asked)
    assert len(scenario.traffic.log.rows) == 252
    assert "a day that does not exist (line 254)" in done.err


@pytest.mark.parametrize(
    ("spelling", "day"),
    [("%d/%m/%Y %H:%M", "31/04/2025 10:00"), ("%b %d, %Y %H:%M", "Feb 30, 2025 10:00"), ("%Y%m%d%H%M", "202502291000")],
)
def test_an_end_on_such_a_day_is_not_taken_for_a_request_that_still_runs(follow, spelling, day):
    ends = after(LENGTH).dt.strftime(spelling).mask(AT.index == 5, day)
    scenario = follow({"time": AT.dt.strftime(spelling), "end": ends, "class": KIND})[0]
    assert len(scenario.traffic.log.rows) == N - 1


def test_dates_that_could_be_read_either_way(follow):
    log = {"time": AT[:200].dt.strftime("%m/%d/%Y %H:%M"), "class": KIND[:200], "duration_s": LENGTH[:200]}
    asked = follow(log, "", "--date-format %m/%d/%Y")[1]
    assert re.search(r"%d/%m/%Y +the log would span 2\d\d days\n.*%m/%d/%Y +the log would span \d days", asked)


def test_the_day_of_leaving_is_not_advised_as_a_start(follow):
    done = follow(CASES / "false_warning.csv", "--time D.O.A --lifetime stay_days --duration-unit d")[2]
    assert "D.O.D" not in done.err
    assert re.search("not used +D.O.D", done.out)


@pytest.mark.parametrize("options", ["", "--time arrival_date --time-unit d", "--time 3,1,2"])
def test_year_month_and_day(follow, options):
    scenario, _, done = follow(CASES / "year_month_day.csv", options)
    assert np.ptp(seconds_of(scenario, scenario.traffic.log.rows["slot"]) // DAY) + 1 == 178
    assert "2031-03-03 to 2031-08-27" in done.out


def test_a_count_of_tokens_has_no_unit(follow):
    _, asked, done = follow(CASES / "token_count.jsonl", "--slice none --lifetime output_length")
    assert not asked
    assert re.search("Warning: 'output_length' is read in the unit of the times.*--duration-unit", done.err)


def test_a_wait_and_an_answered_flag(follow):
    assert "--abandoned 'Answered (Y/N)=N' and their --wait" in follow(CASES / "unanswered_ignored.csv")[2].err
    options = "--abandoned 'Answered (Y/N)=N' --wait 'Seconds to answer' --force"
    scenario = follow(CASES / "unanswered_ignored.csv", options)[0]
    assert seconds_of(scenario, [s.patience.scale for s in scenario.slices]) == approx([600, 600])


def test_memory_for_each_cpu_or_node(follow):
    scenario, asked, _ = follow(CASES / "sacct_mem_per_cpu.txt", "--demand ReqCPUS,ReqMem")
    assert (asked, scenario.demand / [1, 2**20]) == ("", approx(np.array([[4, 2000]] * 2), rel=1e-4))
    jobs = {"Submit": AT, "QOS": KIND, "Elapsed": "01:00:00", "NNodes": 3, "AllocCPUS": 12}
    scenario = follow(jobs | {"ReqMem": np.resize(["2Gn", "512Mc", "6G"], N)}, "--demand ReqMem --force")[0]
    assert scenario.demand.ravel() == approx([6 * 2**30] * 2, rel=1e-4)


# For each: the columns, the options given, the answers to the one round of questions, and the true lifetimes.
LOGS = {
    "hotel bookings": (
        {
            "hotel": KIND,
            "is_canceled": SOME * 1,
            "lead_time": WAIT // 3,
            "arrival_date_year": AT.dt.year,
            "arrival_date_month": AT.dt.month_name(),
            "arrival_date_week_number": AT.dt.isocalendar().week,
            "arrival_date_day_of_month": AT.dt.day,
            "stays_in_week_nights": NIGHTS,
        },
        "",
        "--slice hotel --lifetime stays_in_week_nights --duration-unit d",
        NIGHTS * DAY,
    ),
    "hospital stays": (
        {"vdate": AT.dt.strftime("%m/%d/%Y"), "facility": KIND, "left_on": after(NIGHTS * DAY).dt.strftime("%m/%d/%Y")},
        "",
        "--slice facility --time vdate --end left_on",
        NIGHTS * DAY,
    ),
    "hospital days": (
        {"admit_date": AT.dt.date, "class": KIND, "stay": NIGHTS},
        "",
        "--lifetime stay --duration-unit d",
        NIGHTS * DAY,
    ),
    "city tickets": (
        {
            "Created Date": AT.dt.strftime("%m/%d/%Y %I:%M:%S %p"),
            "Due Date": after(0 * WAIT + 7 * DAY).dt.strftime("%m/%d/%Y %I:%M:%S %p"),
            "Resolved": until_the_end(after(LENGTH)).dt.strftime("%m/%d/%Y %I:%M:%S %p"),
            "Agency": KIND,
        },
        "",
        "--slice Agency --end Resolved",
        LENGTH,
    ),
    "rides with lost ends": (
        {"started_at": AT, "ended_at": after(LENGTH).mask(AT.index % 100 == 7), "member_casual": KIND},
        "",
        "--slice member_casual --missing-lifetimes drawn",
        LENGTH,
    ),
    "flights": (
        {"year": AT.dt.year, "month": AT.dt.month, "day": AT.dt.day, "hour": AT.dt.hour, "minute": AT.dt.minute}
        | {"origin": KIND, "air_time_min": LENGTH // 60},
        "",
        "--slice origin --lifetime air_time_min",
        LENGTH,
    ),
    "taxis": (
        {"pickup_datetime": AT, "dropoff_datetime": after(LENGTH), "vendor": KIND, "fare": WAIT / 10},
        "",
        "--time pickup_datetime --slice vendor --end dropoff_datetime",
        LENGTH,
    ),
    "model requests": (
        {"Timestamp": SECOND, "Model": KIND, "Request tokens": WAIT, "Response tokens": LENGTH * 100 // 3},
        "",
        "--lifetime 'Response tokens' --duration-unit 30ms --time-unit s",
        LENGTH,
    ),
    "no header": (
        {"2025-03-03 00:00:00": AT, "low": KIND, "2025-03-03 01:00:00": after(LENGTH)},
        "",
        "--time 1 --slice 2 --end 3",
        LENGTH,
    ),
    "unknown words for an outcome": (
        {"time": AT, "queue": KIND, "wait_s": WAIT, "talk_time_s": LENGTH.mask(SOME)}
        | {"result": np.where(SOME, "Voicemail", "Agent")},
        "",
        "--abandoned result=Voicemail",
        LENGTH,
    ),
    "waits in milliseconds": (
        {"time": AT, "queue": KIND, "wait": WAIT * 1000, "duration_s": LENGTH, "abandoned": SOME & (NIGHTS < 3)},
        "",
        "--duration-unit ms",
        LENGTH,
    ),
    "a date taken for patience": (
        {"time": AT, "class": KIND, "duration_s": LENGTH, "patience": SECOND + 1_741_000_000},
        "",
        "--patience none",
        LENGTH,
    ),
    # The rest are sound.
    "old bike rides": (
        {
            "tripduration": LENGTH,
            "starttime": AT,
            "stoptime": after(LENGTH),
            "usertype": KIND,
            "birth year": 1950 + NIGHTS,
        },
        "--slice usertype",
        "",
        LENGTH,
    ),
    "virtual machines": ({"created": AT, "end": until_the_end(after(HEAVY)), "priority": KIND}, "", "", None),
    "open tickets": (
        {"created_at": AT, "priority": KIND, "completed_at": until_the_end(after(HEAVY)), "updated_at": after(WAIT)}
        | {"status": np.where(after(HEAVY) > AT.max(), "Assigned", "Closed")},
        "",
        "",
        None,
    ),
    "a gateway with errors": (
        {"time": AT, "model": KIND, "queue_time_s": WAIT, "latency_s": LENGTH.mask(SOME)}
        | {"status": np.where(SOME, "error", "ok"), "http": np.where(SOME, 500, 200)},
        "",
        "",
        LENGTH,
    ),
    "starts to the minute": (
        {"arrival": AT, "seen": after(WAIT // 20).dt.floor("min"), "triage": KIND, "duration_min": LENGTH // 60},
        "",
        "",
        LENGTH,
    ),
    "few cancellations": (
        {"Submit": AT, "Start": after(WAIT * 100).mask(AT.index == 9), "End": after(WAIT * 100, LENGTH), "QOS": KIND},
        "",
        "",
        LENGTH,
    ),
    "a date beside its parts": (
        {"timestamp": AT, "year": AT.dt.year, "month": AT.dt.month, "day": AT.dt.day, "hour": AT.dt.hour}
        | {"class": KIND, "duration_s": LENGTH},
        "",
        "",
        LENGTH,
    ),
}


@pytest.mark.parametrize("name", LOGS)
def test_one_round_of_questions_at_most(follow, name):
    columns, options, answers, lifetimes = LOGS[name]
    scenario, asked, done = follow(columns, options, answers)
    assert bool(asked) == bool(answers), asked
    assert scenario.slice_names == ("high", "low")
    assert seconds_of(scenario, scenario.traffic.log.n_slots) == approx(60 * DAY, rel=0.02)
    if lifetimes is not None:
        assert seconds_of(scenario, scenario.mean_lifetimes).mean() == approx(1.025 * lifetimes.mean(), rel=0.05)
    assert "never ran" not in done.err


@pytest.mark.parametrize(
    ("columns", "option"),
    [
        ({"dispatched": after(WAIT), "end": after(WAIT, LENGTH)}, "--start dispatched"),
        ({"duration": LENGTH // 60}, "is read in seconds"),
        ({"duration_s": LENGTH.mask(SOME), "served": ~SOME}, "--abandoned served=False"),
        ({"minutes_billed": LENGTH // 60}, "by a word inside its name. If that is wrong, give --duration-unit"),
    ],
)
def test_what_may_be_wrong_gets_a_warning(columns, option):
    lifetime = "minutes_billed" if "minutes_billed" in columns else None
    with pytest.warns(UserWarning, match=f"Warning: .*{re.escape(option)}"):
        scenario_from_log(pd.DataFrame({"time": AT, "class": KIND, **columns}), lifetime=lifetime, show=False)


@pytest.mark.parametrize(
    "columns",
    [
        {"y": AT.dt.year % 100, "m": AT.dt.month, "d": AT.dt.day, "h": AT.dt.hour, "mi": AT.dt.minute * 1.0},
        {"day": AT.dt.day, "month": AT.dt.strftime("%b"), "year": AT.dt.year, "clock": AT.dt.strftime("%I:%M %p")},
        {"date": AT.dt.strftime("%d/%m/%Y"), "hour": AT.dt.hour, "minute": AT.dt.minute},
        {"month": AT.dt.month, "day": AT.dt.day, "minute": AT.dt.minute, "hour": AT.dt.hour},
    ],
)
def test_a_time_in_parts_is_that_time(columns):
    def derived(times):
        log = pd.DataFrame({**times, "class": KIND, "duration_s": LENGTH})
        return scenario_from_log(log, time=list(times), show=False).traffic.identity

    assert derived(columns) == derived({"time": AT.dt.floor("min")})


def test_totals_below_a_time_in_parts():
    log = pd.read_csv(CASES / "year_month_day.csv").astype(object)
    log.loc[60] = ["Total", 330, 900, "", 120]
    assert len(scenario_from_log(log, time="1,2,3", show=False).traffic.log.rows) == 60


@pytest.mark.parametrize(("month", "day", "hour"), [(13, 3, 1), (2, 30, 1), (3, 3, 517), ("Smarch", 3, 1)])
def test_parts_that_make_no_time(month, day, hour):
    log = pd.DataFrame({"year": 2025, "month": [3, month], "day": [3, day], "hour": [1, hour], "duration_s": 5})
    with pytest.raises(InputError, match="row 1, column 'year,month,day,hour'"):
        scenario_from_log(log, time="year,month,day,hour", slice="none")


def test_the_summary_is_in_a_persons_units(follow):
    log = {"ts": SECOND * 1000 + 1_740_960_000_000, "class": KIND, "wait_s": 150, "duration_s": 9000}
    out = follow(log)[2].out
    assert f"{AT.min()} to {AT.max()} (60 days)" in out
    assert re.search(r"low +\d+ +2.5 hours +2.5 hours +2.5 minutes", out)
    assert re.search(rf"line 2 +{log['ts'][0]} +\w+ +9000 +150 *\n +read as +{AT[0]} +\w+ +2.5 hours +2.5 minutes", out)
    assert out.count("  read as  2025") == 3


def test_python_gets_its_questions_as_a_call():
    log = pd.DataFrame(LOGS["taxis"][0])
    with pytest.raises(InputError, match="3 questions") as asked:
        scenario_from_log(log)
    call = str(asked.value).splitlines()[-1].strip()
    with pytest.raises(InputError, match="placeholder"):
        eval(call)
    for n, column in enumerate(["pickup_datetime", "vendor", "dropoff_datetime"], 1):
        call = call.replace(f"<answer {n}>", column)
    assert eval(call).n_slices == 2


def test_force_replaces_only_what_it_can_write_anew(cli, monkeypatch):
    Path("log.csv").write_bytes((CASES / "short_calls.csv").read_bytes())
    Path("log.toml").write_text("mine")
    assert "--force" in cli("scenario from-log log.csv").err
    assert cli("scenario from-log log.csv --force --out log.csv").code == 2
    assert cli("scenario from-log log.csv --force --plot log.csv/fit.png").code == 2
    assert {file.name for file in Path().iterdir()} == {"log.csv", "log.toml"}
    assert Path("log.toml").read_text() == "mine"
    assert cli("scenario from-log log.csv --force").code == 0
    assert load_scenario("log.toml").n_slices == 2


@pytest.mark.parametrize(
    ("name", "settings", "lifetimes"),
    [
        ("stay_in_days.csv", {}, {3, 4, 5, 6, 7}),
        ("week_nights.csv", {"columns": {"lifetime": "week_nights"}, "slot_length": DAY}, {7, 14, 21}),
        ("start_before_arrival.csv", {}, {300}),
    ],
)
def test_a_stored_scenario_is_replayed_as_it_stands(name, settings, lifetimes):
    arrivals = {"process": "log", "path": CASES / name, **settings}
    with warnings.catch_warnings(record=True, action="always") as notes:
        log = scenario_of({"name": "basic"}, {"name": "plus"}, arrivals=arrivals).traffic.log
    assert set(log.rows["lifetime"]) == lifetimes
    assert [str(note.message)[:5] for note in notes] == ["Of 60"]


@pytest.mark.parametrize(("share", "asks"), [(0.04, False), (0.07, True)])
def test_only_a_twentieth_may_start_before_they_arrive(share, asks):
    start = after(WAIT.mask(AT.index < share * N, -HOUR))
    log = pd.DataFrame({"arrival": AT, "start": start, "end": start + pd.to_timedelta(LENGTH, "s"), "class": KIND})
    with pytest.raises(InputError, match="start before they arrive") if asks else contextlib.nullcontext():
        scenario_from_log(log, show=False)
