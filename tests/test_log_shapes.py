"""One invented set of requests, written with the columns and habits of many public logs."""

import gzip

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from slice_env import InputError, load_scenario, scenario_from_log

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

N = 1200
_random = np.random.default_rng(0)
SECOND = pd.Series(np.sort(_random.integers(0, 20 * 24 * 60, N)) * 60)
LENGTH = pd.Series(np.ceil(_random.exponential(90, N)).astype(int) * 60)
WAIT = pd.Series(_random.integers(0, 9, N) * 60)
KIND = pd.Series(_random.choice(["low", "high"], N))
LEFT = pd.Series(_random.random(N) < 0.1)
AT = pd.Timestamp("2025-03-03") + pd.to_timedelta(SECOND, "s")
END, BEGUN, DONE = (AT + pd.to_timedelta(after, "s") for after in (LENGTH, WAIT, WAIT + LENGTH))
EPOCH, ID = SECOND + 1_740_960_000, pd.Series(range(1000, 1000 + N))
ISO, US = "%Y-%m-%dT%H:%M:%S", "%m/%d/%Y %I:%M:%S %p"


def as_text(moments, spelling):
    return moments.dt.strftime(spelling)


def clock(seconds, days=False):
    if days:
        return seconds.map(lambda s: f"{s // 86400}-" * (s >= 86400) + f"{s // 3600 % 24:02}:{s // 60 % 60:02}:00")
    return seconds.map(lambda s: f"{s // 3600}:{s // 60 % 60:02}:{s % 60:02}")


def csv(columns, **how):
    return pd.DataFrame(columns).to_csv(index=False, **how)


def sacct():
    jobs = pd.DataFrame(
        {
            "JobID": ID.astype(str) + "_7",
            "Partition": "batch",
            "QOS": KIND,
            "Submit": as_text(AT, ISO),
            "Start": as_text(BEGUN, ISO).mask(LEFT, "None"),
            "End": as_text(DONE.mask(LEFT, BEGUN), ISO).mask(ID.max() == ID, "Unknown"),
            "Elapsed": clock(LENGTH.mask(LEFT, 0), days=True),
            "Timelimit": "UNLIMITED",
            "ReqMem": "4G",
            "State": np.where(LEFT, "CANCELLED by 51", "COMPLETED"),
        }
    )
    steps = [jobs[~LEFT].assign(JobID=jobs.JobID + step, QOS="", Partition="") for step in (".batch", ".0")]
    return pd.concat([jobs, *steps]).sort_index(kind="stable")


def ruled(frame):
    rows = [frame.columns, ["-" * 19] * frame.shape[1], *frame.to_numpy()]
    return "".join(" ".join(f"{cell:>19}" for cell in row) + " \n" for row in rows)


def workload():
    rows = zip(ID, SECOND, WAIT, LENGTH.mask(LEFT, -1), np.where(LEFT, 5, 1), (KIND == "low") + 1, strict=True)
    jobs = "".join(f"{i:6} {t:8} {w} {n} 4 -1 -1 4 900 -1 {s} 1 1 -1 {q} -1 -1 -1\n" for i, t, w, n, s, q in rows)
    return gzip.compress(("; Note: a long preamble\n" * 150 + jobs).encode())


# For each: the file, what each question in turn must name, and the options that answer them.
SHAPES = {
    "vm table": (
        lambda: csv({"a": "x+/Q" + ID.astype(str), "b": SECOND, "c": SECOND + LENGTH, "d": KIND}, header=False),
        [("no header", {"time": 2, "end": 3}), ("--slice", {"slice": 4})],
    ),
    "vms in days": (
        lambda: csv(
            {"vmId": ID, "priority": KIND, "starttime": SECOND / 86400 - 3, "endtime": (SECOND + LENGTH) / 86400 - 3}
        ),
        [(None, {"time_unit": "d"})],
    ),
    "batch tasks": (
        lambda: csv({"task_type": KIND, "status": "Terminated", "start_time": SECOND, "end_time": SECOND + LENGTH}),
        [],
    ),
    "gpu jobs": (
        lambda: csv({"queue": KIND, "submit_time": AT.dt.tz_localize("+08:00"), "duration": LENGTH, "gpu_num": 8}),
        [],
    ),
    "functions": (lambda: csv({"tier": KIND, "timestamp_us": SECOND * 10**6, "duration_ms": LENGTH * 1000}), []),
    "sacct -P": (lambda: csv(sacct(), sep="|"), [(None, {"demand": "ReqMem"})]),
    "sacct": (lambda: ruled(sacct()), []),
    "workload archive": (workload, []),
    "bank's call centre": (
        lambda: csv(
            {
                "vru+line": "AA0101",
                "priority": KIND,
                "date": "99" + as_text(AT, "%m%d"),
                "vru_entry": clock(SECOND % 86400),
                "q_time": WAIT,
                "outcome": np.where(LEFT, "HANG", "AGENT"),
                "ser_start": clock((SECOND + WAIT).mask(LEFT, 0) % 86400),
                "ser_exit": clock((SECOND + WAIT + LENGTH).mask(LEFT, 0) % 86400),
                "ser_time": LENGTH.mask(LEFT, 0),
            },
            sep="\t",
        ),
        [(None, {"time": "vru_entry"})],
    ),
    "call centre dashboard": (
        lambda: csv(
            {
                "Time": as_text(AT, "%I:%M:%S %p"),
                "Date": as_text(AT, "%m/%d/%Y"),
                "Topic": KIND,
                "Answered (Y/N)": np.where(LEFT, "N", "Y"),
                "Wait Time (s)": WAIT,
                "AvgTalkDuration": clock(LENGTH).mask(LEFT, ""),
                "Hold Time": 0,
            }
        ),
        [
            ("--slice Topic", {"slice": "Topic", "abandoned": "Answered (Y/N)"}),
            ("--abandoned", {"abandoned": "Answered (Y/N)=N"}),
        ],
    ),
    "calls over midnight": (
        lambda: csv(
            {
                "date": as_text(AT, "%Y-%m-%d"),
                "skill": KIND,
                "call_started": as_text(AT, "%I:%M:%S %p"),
                "call_answered": as_text(BEGUN, "%I:%M:%S %p"),
                "call_ended": as_text(DONE, "%I:%M:%S %p"),
            }
        ),
        [],
    ),
    "emergency stays": (
        lambda: csv(
            {"intime": AT + pd.DateOffset(years=152), "outtime": END + pd.DateOffset(years=152), "acuity": KIND}
        ),
        [],
    ),
    "ward stays": (
        lambda: csv({"admittime": AT, "admission_type": KIND, "los": LENGTH / 86400}),
        [("--duration-unit", {"duration_unit": "d"})],
    ),
    "spreadsheet": (
        lambda: csv(
            {"Arrival": 45719 + SECOND / 86400, "Triage": KIND, "Duration": LENGTH // 60}, sep=";", decimal=","
        ),
        [("--time-unit d", {"time_unit": "d"}), ("--duration-unit", {"duration_unit": "min"})],
    ),
    "city chargers": (
        lambda: csv(
            {
                "Start Date": as_text(AT, "%m/%d/%Y %H:%M"),
                "Start Time Zone": "PDT",
                "End Date": as_text(END, "%m/%d/%Y %H:%M"),
                "Transaction Date (Pacific Time)": as_text(END, US),
                "Total Duration (hh:mm:ss)": clock(LENGTH),
                "Charging Time (hh:mm:ss)": clock(LENGTH // 2),
                "Port Type": KIND,
            }
        ),
        [],
    ),
    "national chargers": (
        lambda: csv(
            {
                "Connector Type": KIND,
                "StartDate": as_text(AT, "%d/%m/%Y"),
                "StartTime": as_text(AT, "%H:%M"),
                "EndDate": as_text(END, "%d/%m/%Y"),
                "EndTime": as_text(END, "%H:%M"),
                "PluginDuration": LENGTH / 3600,
            }
        ),
        [(None, {"lifetime": "PluginDuration"})],
    ),
    "workplace chargers": (
        lambda: csv(
            {
                "created": as_text(AT, "0014-%m-%d %H:%M:%S"),
                "ended": as_text(END, "0014-%m-%d %H:%M:%S"),
                "startTime": AT.dt.hour,
                "endTime": END.dt.hour,
                "chargeTimeHrs": LENGTH / 3600,
                "facilityType": KIND,
            }
        ),
        [],
    ),
    "campus chargers": (
        lambda: csv(
            {
                "connectionTime": as_text(AT, "%a, %d %b %Y %H:%M:%S GMT"),
                "disconnectTime": as_text(END, "%a, %d %b %Y %H:%M:%S GMT"),
                "doneChargingTime": "None",
            }
        ),
        [("--slice none", {"slice": "none"})],
    ),
    "inference": (
        lambda: csv({"TIMESTAMP": as_text(AT, "%Y-%m-%d %H:%M:%S.%f0"), "Model": KIND, "GeneratedTokens": LENGTH * 20}),
        [
            ("--lifetime.*GeneratedTokens", {"lifetime": "GeneratedTokens"}),
            ("--duration-unit", {"duration_unit": "50ms"}),
        ],
    ),
    "gateway": (
        lambda: pd.DataFrame({"ts": EPOCH * 1000, "model": KIND, "latency": LENGTH}).to_json(
            orient="records", lines=True
        ),
        [("--duration-unit", {"duration_unit": "s"})],
    ),
    "pbs jobs": (lambda: csv({"jobid": ID.astype(str) + ".head", "queue": KIND, "submit": AT, "runtime": LENGTH}), []),
    "two epochs": (lambda: csv({"time": EPOCH, "class": KIND, "end": (EPOCH + LENGTH) * 1000}), []),
    "elapsed time": (lambda: csv({"time": AT - AT[0], "class": KIND, "duration": END - AT}), []),
    "hours without a unit": (
        lambda: csv({"Datum": as_text(AT, "%d.%m.%Y"), "Time": AT.dt.time, "class": KIND, "duration": LENGTH / 3600}),
        [("--time 'Datum,Time'", {"time": "Datum,Time"}), ("--duration-unit", {"duration_unit": "h"})],
    ),
    "gateway in minutes": (
        lambda: csv({"time": SECOND, "class": KIND, "duration_min": LENGTH // 60}),
        [("--time-unit", {"time_unit": "s"})],
    ),
}
SECONDS_IN_UNIT = {"vms in days": 86400, "spreadsheet": 86400, "functions": 1e-6, "gateway": 1e-3}
WITH_ABANDONMENTS = ("sacct -P", "sacct", "workload archive", "bank's call centre", "call centre dashboard")


@pytest.mark.parametrize("name", SHAPES)
def test_the_right_scenario_or_a_question(name, tmp_path):
    write, questions = SHAPES[name]
    content, path, options = write(), tmp_path / "log", {}
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    for question, answer in questions:
        if question:
            with pytest.raises(InputError, match=question):
                scenario_from_log(path, **options)
        options |= answer
    derived = scenario_from_log(path, out=tmp_path / "s.toml", **options)
    scenario = load_scenario(tmp_path / "s.toml")
    log, slot = scenario.traffic.log, scenario.arrivals.slot_length * SECONDS_IN_UNIT.get(name, 1)
    assert log.digest == derived.traffic.log.digest
    assert (len(log.rows), scenario.n_slices) == (N, 1 if options.get("slice") == "none" else 2)
    assert log.n_slots * slot == approx(np.ptp(SECOND), abs=1.01 * slot)
    assert log.rows["lifetime"].mean() * slot == approx(1.025 * LENGTH.mean(), rel=0.035)
    assert scenario.offered_work.sum() == approx(LENGTH.sum() / np.ptp(SECOND), rel=0.06)
    if name in WITH_ABANDONMENTS:
        patiences = WAIT.groupby(KIND).sum() / LEFT.groupby(KIND).sum()
        assert [s.patience.scale * slot for s in scenario.slices] == approx(patiences.tolist(), rel=1e-3)
