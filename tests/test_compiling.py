"""The notice that compiling has started, and how compiled functions get their arguments."""

import gc
import os
import subprocess
import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest

from slice_env.core.jit import compiled, compiled_if
from slice_env.core.references import kernel_argument

KERNELS = """
import gc, subprocess, sys, threading
from slice_env.core.jit import kernel

@kernel
def double(x):
    return 2 * x

if sys.argv[1:]:
    double(1j)
else:
    threads = [threading.Thread(target=double, args=(x,)) for x in (1, 1.0)]
    [thread.start() for thread in threads], [thread.join() for thread in threads]
    subprocess.run([sys.executable, __file__, "worker"], check=True)
assert gc.isenabled()
"""


@pytest.mark.slow
def test_compiling_is_announced_once_and_a_cached_kernel_is_not(tmp_path):
    script, env = tmp_path / "mine.py", os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def said():
        done = subprocess.run([sys.executable, "-Werror", script], env=env, capture_output=True, text=True, check=True)
        return done.stderr.splitlines()

    script.write_text(KERNELS)
    (line,) = said()
    assert "compiling" in line
    assert str(tmp_path / "cache") in line
    assert said() == []
    script.write_text(KERNELS.replace("2 * x", "x + x"))
    assert said() == [line]


@kernel_argument
class Account(NamedTuple):
    entries: np.ndarray
    audited: bool | None


@compiled
def first_entry(account):
    return account.entries[0]


@compiled_if("audited")
def audit(account):
    account.entries[1] = 7


def test_a_function_is_left_out_where_its_field_is_none():
    call = numba.njit(lambda account: audit(account))
    for audited, written in ((None, 0), (True, 7)):
        call(account := Account(np.zeros(2), audited))
        assert account.entries[1] == written


def test_a_reference_neither_keeps_nor_frees_its_arrays_where_numba_counts_references():
    call, account = numba.njit(lambda account: first_entry(account) + account.entries.sum()), Account(np.ones(2), None)
    call(account)
    gc.collect()
    before = sys.getrefcount(account.entries)
    assert [call(account) for _ in range(3)] == [3] * 3
    after = sys.getrefcount(account.entries)
    assert after == before


class Bank(NamedTuple):
    totals: np.ndarray
    account: Account


@compiled
def first_in(bank):
    return first_entry(bank.account)


def test_a_nested_tuple_may_be_held_by_value_or_by_reference():
    @numba.njit
    def both(account, entries):
        return first_in(Bank(entries, account)), first_in(Bank(entries, Account(entries, None)))

    assert both(Account(np.ones(1), None), np.zeros(1)) == (1, 0)


def test_a_field_of_a_reference_cannot_be_replaced():
    def replace(account):
        account.audited = False

    with pytest.raises(TypeError, match="cannot be replaced"):
        numba.njit(replace)(Account(np.zeros(2), True))
