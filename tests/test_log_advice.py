"""The order of a log's slices, joining its classes, and advice that has the effect that it promises."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from slice_env import InputError, load_scenario, scenario_from_log
from tests.helpers import ROOT

CASES = ROOT / "tests/logs"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def log_of(*classes):
    return pd.DataFrame({"time": np.arange(120), "class": np.resize(classes, 120), "duration": 5})


def counts_in(scenario):
    return dict(zip(scenario.slice_names, np.diff(scenario.traffic.log.bounds).tolist(), strict=True))


def test_an_order_that_nobody_chose_is_the_last_warning(cli):
    done = cli("scenario from-log", CASES / "priority_words.csv")
    assert re.match("Warning: .*Critical < High < Low < Medium", done.err.splitlines()[-1])
    assert "--order" not in done.out  # which would silence it for those who paste the command
    assert (
        "alphabet"
        not in cli("scenario from-log --force --order low,medium,high,critical", CASES / "priority_words.csv").err
    )


@pytest.mark.parametrize(
    ("classes", "order", "counts"),
    [
        (["bronze", "gold", "other"], "bronze+other,gold", {"bronze+other": 80, "gold": 40}),
        (["bronze", "gold", "other"], "gold, Bronze + OTHER", {"gold": 40, "Bronze+OTHER": 80}),
        (["bronze", "gold", "other"], [["bronze", "other"], "gold"], {"bronze+other": 80, "gold": 40}),
        ([1, 2, 3], [3, (1, 2)], {"3": 40, "1+2": 80}),
        (["a", "b", "a+b"], "a+b,b,a", {"a+b": 40, "b": 40, "a": 40}),
        (["A", "A+", "C++"], "A+,A,C++", {"A+": 40, "A": 40, "C++": 40}),
        (["A", "A+", "C++"], "C+++A+,A", {"C+++A+": 80, "A": 40}),
    ],
)
def test_joined_classes(tmp_path, classes, order, counts):
    log_of(*classes).to_csv(tmp_path / "log.csv", index=False)
    for n, log in enumerate([log_of(*classes), tmp_path / "log.csv"]):
        derived = scenario_from_log(log, order=order, out=tmp_path / f"{n}.toml", show=False)
        assert counts_in(derived) == counts_in(load_scenario(tmp_path / f"{n}.toml")) == counts
    assert ("joined" in (tmp_path / "1.toml").read_text()) == (len(counts) < len(classes))


def test_joining_is_the_same_as_renaming():
    joined = scenario_from_log(log_of("a", "c", "b"), order="a+b,c", show=False)
    renamed = scenario_from_log(log_of("a+b", "c", "a+b"), show=False)
    assert (joined.slices, joined.traffic.identity) == (renamed.slices, renamed.traffic.identity)


@pytest.mark.parametrize(
    ("order", "message"),
    [
        ("bronze+othr,gold", "'other' is not one of the slices. Did you mean 'othr'"),
        ("bronze+other,gold+other", "'other' 2 times"),
        ("bronze+other+tin,gold", "no request of 'tin'"),
    ],
)
def test_mistakes_in_the_order(order, message):
    with pytest.raises(InputError, match=message):
        scenario_from_log(log_of("bronze", "gold", "other"), order=order)


def test_a_rare_slice_is_named_with_an_order_that_cures_it(cli):
    warned = cli("scenario from-log", CASES / "rare_slice.csv").err
    order = re.search(r"b_rare has 4 request.*(--order \S+)\.", warned)[1]
    assert order == "--order a_low+b_rare,c_top"
    done = cli("scenario from-log --force", CASES / "rare_slice.csv", *shlex.split(order))
    assert (done.code, "too rare" in done.err) == (0, False)
    with pytest.warns(UserWarning, match=r"--order a\+b,c\+d\+e\."):
        scenario_from_log(log_of("a", "d", "e", *"bc" * 60), show=False)


def test_advice_on_an_idle_network_and_on_requests_that_never_fit(cli):
    def derive(*options):
        return cli("scenario from-log --demand kw --own-demands --force", CASES / "idle.csv", *options).err

    warned = derive()
    assert "Warning: the offered load is only 0.096" in warned
    drawn = re.sub(r"(?s)\[arrivals\].*?\n\n", "", Path("idle.toml").read_text())
    Path("drawn.toml").write_text(drawn.replace("load = 1.0", re.search(r"load = \d+", warned)[0]))
    assert load_scenario("drawn.toml").offered_load == approx([1.5], rel=0.1)
    enough = float(re.search(r"50 of 100 requests.*All fit with --overload (\S+)\.", warned)[1])
    assert "never fit" not in derive("--overload", enough)
    assert "never fit" in derive("--overload", 1.1 * enough)
    assert "idle" not in cli("scenario from-log", CASES / "priority_words.csv").err
