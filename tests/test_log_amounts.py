"""A logged request's own demand, price and fee, and the traffic that a derived file describes."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from baselines import MHPF
from slice_env import InputError, SliceAdmissionEnv, benchmark, export_log, load_scenario, scenario_from_log
from slice_env.arrivals.replay import LogArrivals
from slice_env.logs.reading import read_requests

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

OWN = {"demand": ["cpu", "memory"], "price": "price", "fee": "fee"}


@pytest.fixture
def read(tmp_path):
    def read(frame, columns=OWN, **settings):
        frame.to_csv(tmp_path / "log.csv", index=False)
        return read_requests(LogArrivals(path=tmp_path / "log.csv", columns=columns, **settings), ["a", "b"])

    return read


def requests(n=200):
    generator = np.random.default_rng(0)
    amounts = {name: generator.lognormal(0, 5, n) for name in ("cpu", "memory", "price", "fee")}
    return pd.DataFrame({"time": np.arange(n), "slice": generator.choice(["a", "b"], n), "lifetime": 3, **amounts})


def test_amounts_follow_their_rows_to_the_last_bit(read):
    frame = requests()
    frame.loc[7, "memory"] = frame.loc[9, "fee"] = np.nan
    with pytest.warns(UserWarning, match="1 lack a fee.*1 lack a demand"):
        log = read(frame.sample(frac=1, random_state=0))
    expected = frame.loc[log.rows["slot"]]
    np.testing.assert_array_equal(np.c_[log.demand, log.price, log.fee], expected[["cpu", "memory", "price", "fee"]])


def test_amounts_are_read_only_when_named(read):
    frame = requests().rename(columns={"cpu": "demand"})
    plain = read(frame, {})
    assert (plain.demand, plain.price, plain.fee) == (None, None, None)
    assert plain.digest == read(frame[["time", "slice", "lifetime"]], {}).digest
    named = ({"price": "price"}, {"fee": "price"}, {"price": "fee"}, {"demand": ["price"]})
    assert len({plain.digest, *(read(frame, columns).digest for columns in named)}) == 5


def test_requests_that_differ_only_in_size_are_in_neither_the_files_order_nor_that_of_size(read):
    frame = requests().assign(time=np.arange(200) // 50, lifetime=[1, np.nan, 2, np.nan, 7] * 40)
    for settings in ({}, {"spread": 1, "slot_length": 0.1, "missing_lifetimes": "estimated"}):
        assert read(frame, **settings).digest == read(frame[::-1], **settings).digest
    sizes = read(requests().assign(time=0, slice="a").sort_values("cpu")).demand[:, 0]
    assert abs(np.corrcoef(sizes.argsort(), np.arange(200))[0, 1]) < 0.2


@pytest.mark.parametrize(("price", "message"), [(-2, "is negative"), (1e16, "must be below"), ("free", "not a finite")])
def test_an_impossible_amount_is_refused(read, price, message):
    with pytest.raises(InputError, match=f"line 2, column 'price'.*{message}"):
        read(requests().assign(price=price))


def jobs(n=8000, days=8):
    """Slice a comes by day and b by night. Sizes have σ 0.6, shapes 0.3 and pay 0.5."""
    generator = np.random.default_rng(1)
    second = generator.uniform(0, days * 86400, n)
    by_day = (second % 86400 > 6 * 3600) & (second % 86400 < 18 * 3600)

    def factor(sigma):
        return generator.lognormal(-(sigma**2) / 2, sigma, n)

    size = factor(0.6)
    return pd.DataFrame(
        {
            "time": pd.Timestamp("2025-03-03") + pd.to_timedelta(np.r_[0, second[1:]].round(), "s"),
            "slice": np.where(generator.random(n) < np.where(by_day, 0.9, 0.1), "a", "b"),
            "duration_s": generator.exponential(3600, n),
            "cpu": 4 * size * factor(0.3),
            "memory": 16 * size * factor(0.3),
            "price": 2 * size * factor(0.5),
        }
    )


def derived(log, **options):
    return scenario_from_log(
        log, **{"demand": "cpu,memory", "slot_length": 300, "horizon": 288, "show": False} | options
    )


def episode_of(scenario, path):
    env = SliceAdmissionEnv(scenario)
    env.reset(seed=0)
    export_log(env, path)
    return pd.read_csv(path)


def test_without_own_demands_the_factors_change_nothing():
    with pytest.warns(UserWarning, match=r"a 7\d%, b 7\d%.*--own-demands"):
        scenario = derived(jobs())
    plain = [s.model_dump(exclude={"size", "shape", "arrivals"}) for s in scenario.slices]
    assert all(s.size.varies and s.arrivals for s in scenario.slices)
    assert benchmark([MHPF], scenario, seeds=2).episodes.equals(
        benchmark([MHPF], scenario.replace(slices=plain), seeds=2).episodes
    )
    with warnings.catch_warnings(record=True, action="always") as notes:
        alike = derived(jobs().assign(cpu=4, memory=lambda f: 16 + f.index % 2))
    assert not any("--own-demands" in str(note.message) for note in notes)
    assert alike.window == 32


@pytest.mark.parametrize("pay", [{}, {"price": "price"}, {"fee": "price"}])
def test_each_request_replays_its_own_row(tmp_path, pay):
    frame = jobs()
    kept = derived(frame, own_demands=True, announced="b", train_share=0, horizon=2300, out=tmp_path / "s.toml", **pay)
    scenario = load_scenario(tmp_path / "s.toml")
    assert (scenario.traffic.identity, [s.announced for s in scenario.slices]) == (kept.traffic.identity, [False, True])
    played = episode_of(scenario, tmp_path / "episode.csv")
    played = played.merge(
        frame, left_on=played.demand_1.round(9), right_on=frame.cpu.round(9), suffixes=("", "_logged")
    )
    assert len(played) > 7900
    k = (played.slice == "b").astype(int)
    size = (played[["cpu", "memory"]].to_numpy() / scenario.demand[k]).mean(axis=1)
    assert played.price.to_numpy() == approx(played.price_logged if "price" in pay else scenario.prices[k] * size)
    if "fee" in pay:
        assert played.fee.to_numpy() == approx(played.price_logged)
        assert scenario.fees == approx(frame.groupby("slice").price.mean(), rel=1e-4)


def test_deleting_the_replay_leaves_traffic_like_the_logs(cli):
    frame = jobs()
    frame.to_csv("jobs.csv", index=False)
    assert (
        cli(
            "scenario from-log jobs.csv --demand cpu,memory --price price --slot-length 300",
            "--horizon=2304",
            "--train-share=0",
        ).code
        == 0
    )
    Path("drawn.toml").write_text(re.sub(r"(?s)\[arrivals\].*?\n\n", "", Path("jobs.toml").read_text()))
    scenario = load_scenario("drawn.toml")
    for slice_ in scenario.slices:
        assert [slice_.size.sigma, slice_.shape.sigma, slice_.pay.sigma] == approx([0.6, 0.3, 0.5], abs=0.05)
    drawn = episode_of(scenario, "episode.csv").rename(columns={"demand_1": "cpu", "demand_2": "memory"})
    for name in "ab":
        ours, theirs = drawn[drawn.slice == name], frame[frame.slice == name]
        hours = np.bincount(ours.time.astype(int) // 12 % 24), np.bincount(theirs.time.dt.hour)
        assert np.corrcoef(*hours)[0, 1] > 0.97
        assert len(ours) == approx(len(theirs), rel=0.06)
        ours, theirs = (each[["cpu", "memory", "price"]] for each in (ours, theirs))
        assert ours.quantile([0.1, 0.5, 0.9]).to_numpy() == approx(theirs.quantile([0.1, 0.5, 0.9]), rel=0.12)
        assert ours.corr().to_numpy() == approx(theirs.corr(), abs=0.1)


def test_a_profile_needs_days_and_hours_that_differ():
    assert [s.arrivals for s in derived(jobs(days=1), horizon=100).slices] == [None, None]
    assert derived(jobs(), slice="none").slices[0].arrivals is None
    by_day = derived(jobs().query("slice == 'a'"), horizon=48)  # of four hours, from midnight unless it is moved
    assert by_day.slices[0].arrivals.mean(48) == approx(1, abs=0.15)


def test_requests_that_could_never_fit_are_counted(cli):
    frame = jobs()
    frame.loc[[5, 50, 500], ["cpu", "duration_s"]] = 5000, 1
    frame.to_csv("jobs.csv", index=False)
    done = cli("scenario from-log jobs.csv --demand cpu,memory --own-demands")
    assert "3 of 8,000 requests are so large" in done.err
    assert re.search("could never fit the capacity +3", done.out)


def test_the_window_holds_the_queues():
    scenario = derived(jobs(), own_demands=True, default_patience=30, overload=50)
    env = SliceAdmissionEnv(scenario, span="evaluation", observation="full")
    env.reset(seed=0)
    longest = max(env.step(np.zeros(2, int))[0]["queue_lengths"].max() for _ in range(288))
    assert scenario.window / 2 < longest <= scenario.window


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"own_demands": True, "demand": ()}, "--demand"),
        ({"announced": "c"}, "announced slice 'c'"),
        ({"fee": "fees"}, "no column"),
    ],
)
def test_mistakes_in_the_options(options, message):
    with pytest.raises(InputError, match=message):
        derived(jobs(100), **options)
