"""Small logs with a known answer, each of a kind that is easily misread."""

import pickle
import re
import shlex
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from baselines import MHPF
from slice_env import InputError, benchmark, load_results, load_scenario, save_scenario, scenario_from_log
from tests.helpers import ROOT, scenario_of

CASES = ROOT / "tests/logs"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def derive(cli):
    """The scenario as its file replays it, and what the command said."""

    def derive(line):
        name, *options = shlex.split(line)
        Path("s.toml").unlink(missing_ok=True)
        done = cli("scenario from-log --out s.toml", CASES / name, *options)
        return load_scenario("s.toml") if done.code == 0 else None, done

    return derive


def quietly(log, **options):
    return scenario_from_log(log, show=False, **options)


def seconds_of(scenario):
    return (scenario.traffic.log.rows["lifetime"] * scenario.arrivals.slot_length).tolist()


@pytest.mark.parametrize("option", ["", "--time Date,Time", "--time Time,Date", "--time Date", "--time Time"])
def test_a_date_and_a_time_in_two_columns(derive, option):
    scenario, _ = derive(f"date_and_time.csv --slot-length 300 {option}")
    assert scenario.traffic.log.n_slots == 358_200 / 300 + 1
    assert scenario.arrival_rates == approx([0.0167] * 2, abs=1e-4)


def test_the_day_comes_first_in_every_row(derive):
    assert derive("weekday_dates.csv --slot-length 3600")[0].traffic.log.n_slots == 55


def test_a_unit_in_a_name(derive):
    scenario, done = derive("minutes.csv --slot-length 60 --lifetime 'duration in minutes'")
    assert scenario.mean_lifetimes.tolist() == [30, 30]
    assert re.search(r"lifetime +duration in minutes +minutes", done.out)


def test_the_default_slot_does_not_inflate_the_load(derive):
    scenario, done = derive("short_calls.csv")
    assert scenario.offered_work.sum() == approx(0.02, abs=0.001)
    assert "more than 10%" not in done.err
    _, done = derive("short_calls.csv --slot-length 3000")
    assert re.search(r"more than 10% in mean lifetime: basic \+4900%.*--slot-length", done.err)
    assert re.search(r"mean lifetime +0.02 +1 +\+4900%", done.out)


def test_days_without_a_clock_are_spread(derive):
    scenario, done = derive("dates_only.csv")
    slots = scenario.traffic.log.rows["slot"] * scenario.arrivals.slot_length
    assert "Only the day" in done.err
    assert np.bincount((slots // 86400).astype(int)).tolist() == [25] * 4
    assert stats.kstest(slots % 86400 / 86400, "uniform").pvalue > 0.01
    assert scenario.offered_work.sum() == approx(100 * 600 / (4 * 86400), rel=0.05)
    assert len(set(derive("dates_only.csv --spread 0 --horizon 9")[0].traffic.log.rows["slot"])) == 4


def test_a_stray_row_is_named_with_the_option_that_drops_it(derive):
    _, done = derive("stray_2099.csv")
    assert (done.code, "line 122" in done.err) == (2, True)
    scenario, done = derive(f"stray_2099.csv {re.search(r'--until [0-9T:-]+', done.err)[0]}")
    assert len(scenario.traffic.log.rows) == 120
    assert re.search(r"dropped: from --until on +line 122 +1", done.out)


@pytest.mark.parametrize("strays", [[0], [0] * 90, [4.1e9], [0, 0, 4.1e9, 2.5e11]])
def test_strays_among_epoch_times(strays):
    frame = pd.DataFrame({"time": [*(1.7e9 + 60 * np.arange(200)), *strays], "slice": "a", "duration": 60})
    with pytest.raises(InputError, match="stray") as asked:
        quietly(frame)
    options = {name: float(value) for name, value in re.findall(r"--(since|until) (\d+)", str(asked.value))}
    assert len(quietly(frame, **options).traffic.log.rows) == 200


def test_requests_without_an_end_outlast_the_log(derive):
    scenario, _ = derive("still_running.csv --horizon 50")
    assert scenario.offered_work.sum() / scenario.arrival_rates.sum() == approx(26)  # half last 2, half all 50
    assert scenario.mean_lifetimes.min() > 19.75
    assert derive("still_running.csv --missing-lifetimes drawn")[0].mean_lifetimes.tolist() == [2, 2]
    assert set(seconds_of(derive("end_9999.csv")[0])) == {3600}


@pytest.mark.parametrize("unfinished", [np.nan, 3000, 0, -1, 2**63 - 1])
def test_censoring_recovers_the_true_mean(unfinished):
    generator = np.random.default_rng(1)
    time = generator.uniform(1, 3000, 6000)
    end = time + generator.exponential(1500, len(time))
    frame = pd.DataFrame({"time": time, "slice": "a", "end": np.where(end < 3000, end, unfinished)})
    assert quietly(frame, slot_length=10).mean_lifetimes == approx([150], rel=0.06)
    assert (end - time)[end < 3000].mean() < 800


def test_patience_from_waits(derive):
    assert [s.patience.scale for s in derive("hold_time.csv --slot-length 1")[0].slices] == [210, 210]
    generator = np.random.default_rng(2)
    patience, offered = generator.exponential(80, 500), generator.exponential(30, 500)
    frame = pd.DataFrame({"time": range(500), "slice": "a", "duration": 9, "w": np.minimum(patience, offered)})
    frame["left"] = patience < offered
    likeliest = stats.expon.fit(stats.CensoredData.right_censored(frame.w, ~frame.left), floc=0)[1]
    fitted = quietly(frame, wait="w", abandoned="left", slot_length=1).slices[0].patience.scale
    assert fitted == approx(likeliest, rel=1e-3)
    assert quietly(frame, wait="w", slot_length=1).slices[0].patience.mean > frame.w.max()


def test_big_requests_that_last_longer_keep_their_work(derive):
    scenario, _ = derive("mixed_demand.csv --demand cpus")
    assert scenario.offered_work @ scenario.demand == approx([455.9], rel=1e-4)


@pytest.mark.parametrize(
    ("line", "count", "longest", "said"),
    [
        ("empty_arrival.csv", 40, 8, "4 row(s)"),
        ("sacct_days.txt", 20, 93_600, "Of 20"),
        ("sacct_steps.txt", 20, 7200, "20 row(s)"),
        ("mmss.csv --duration-unit s", 20, 200, "--time-unit"),
        ("mmss.csv --duration-unit hh:mm", 20, 12_000, "--time-unit"),
        ("no_header.csv --time 2 --end 3 --slice 4 --demand 5", 20, 900, "Of 20"),
        ("jobs.swf", 20, 600, "given up"),
        ("requests.jsonl", 20, 5, "Of 20"),
        ("requests.csv.gz", 20, 5, "Of 20"),
    ],
)
def test_ordinary_files(derive, line, count, longest, said):
    scenario, done = derive(line)
    assert (len(seconds_of(scenario)), max(seconds_of(scenario))) == (count, longest)
    assert said in done.err


@pytest.mark.parametrize(("name", "said"), [("mmss.csv", "--duration-unit mm:ss"), ("no_header.csv", "no header")])
def test_questions(derive, name, said):
    _, done = derive(name)
    assert (done.code, said in done.err, Path("s.toml").exists()) == (2, True, False)


def test_a_dataframe_gives_the_files_scenario_and_can_be_stored(tmp_path):
    options = {"order": "bronze,silver,gold", "demand": ["radio", "compute"]}
    frame = pd.read_csv(ROOT / "examples/requests.csv", parse_dates=["time"]).sample(frac=1, random_state=0)
    scenario, from_file = (
        quietly(frame.set_index("time"), **options),
        quietly(ROOT / "examples/requests.csv", **options),
    )
    assert (scenario.slices, scenario.capacity) == (from_file.slices, from_file.capacity)
    save_scenario(scenario, tmp_path / "week.toml")
    results = benchmark([MHPF], pickle.loads(pickle.dumps(scenario)), seeds=3)
    results.save(tmp_path / "results")
    assert load_results(tmp_path / "results").episodes.equals(results.episodes)
    for same in (from_file, load_scenario(tmp_path / "week.toml")):
        assert same.traffic.identity == scenario.traffic.identity
        assert benchmark([MHPF], same, seeds=3).episodes.equals(results.episodes)
    with pytest.raises(InputError, match="save_scenario"):
        benchmark([MHPF], load_results(tmp_path / "results").scenario)


@pytest.mark.parametrize(("suffix", "package"), [("xlsx", "openpyxl"), ("parquet", "pyarrow")])
def test_formats_with_an_optional_reader(tmp_path, monkeypatch, suffix, package):
    path = tmp_path / f"log.{suffix}"
    path.write_bytes(b"PAR1")
    if suffix == "xlsx":
        pytest.importorskip(package)
    frame = pd.read_csv(CASES / "minutes.csv", parse_dates=["time"])
    if suffix == "xlsx":
        frame.to_excel(path, index=False, startrow=2)
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, package, None)
        with pytest.raises(InputError, match=f"pip install {package}"):
            quietly(path)
    pytest.importorskip(package)
    if suffix == "parquet":
        frame.to_parquet(path)
    assert quietly(path).traffic.identity == quietly(CASES / "minutes.csv").traffic.identity


def test_the_picture_has_legible_names_or_names_the_font(derive, monkeypatch):
    from slice_env.common import fonts

    monkeypatch.setattr(fonts, "_family_with", lambda character: None)
    _, done = derive("cjk_names.csv --plot fit.png")
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")
    assert "Install the font Noto Sans CJK" in done.err


def test_a_letter_that_the_usual_font_lacks_gets_another():
    from slice_env.common.figures import Figure, image_of

    figure = Figure(2, 1)
    title = figure.suptitle("\u24b6")  # among Matplotlib's own fonts, only STIX has circled letters
    with warnings.catch_warnings(action="error"):
        image_of(figure, "png")
    assert len(title.get_fontfamily()) == 2


def test_a_scenario_file_replays_as_it_says_and_warns_of_doubts(tmp_path):
    def replayed(name, **settings):
        arrivals = {"process": "log", "path": CASES / name, **settings}
        return scenario_of({"name": "basic"}, {"name": "premium"}, arrivals=arrivals).traffic.log.rows

    with pytest.warns(UserWarning, match="50 request.* have no end.*missing_lifetimes"):
        assert set(replayed("still_running.csv")["lifetime"]) == {0, 2}
    with pytest.warns(UserWarning, match="line 122.*until"):
        assert len(replayed("stray_2099.csv")) == 121
    with pytest.warns(UserWarning, match="time on hold"):
        assert set(replayed("hold_time.csv")["patience"]) == {1}
    assert not replayed("minutes.csv")["lifetime"].any()  # not a usual name, so never guessed at
    stored = load_scenario(ROOT / "tests/formats/v1/log.toml").model_dump()["arrivals"]
    assert (len(stored), len(stored["columns"])) == (10, 7)  # the keys of the first release


def test_a_stored_scenario_with_the_later_keys_replays_the_same():
    log = load_scenario(CASES / "stored.toml").traffic.log
    assert set(log.rows["lifetime"]) == {120 * 30 / 300}
    assert log.digest.startswith("cedec1ba3c46450e")
