"""A logged request's own demand, price and fee."""

import numpy as np
import pandas as pd
import pytest

from slice_env import InputError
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
