"""A damaged compile cache, a full disk, and files that Windows will not replace."""

import errno
import os
from pathlib import Path

import pytest

import agents
from slice_env.common import files
from tests.helpers import run_python

KERNEL = """
from slice_env.core.jit import kernel

@kernel
def double(x):
    return 2 * x
"""
# Each call forgets the machine code, as a new process would.
ROUNDS = """
import importlib, pathlib, mine

def call():
    double = importlib.reload(mine).double
    print(double(21), len(double.stats.cache_hits))

def cached(pattern):
    (path,) = pathlib.Path("cache").rglob(pattern)
    return path

call(); call()
for pattern in ("*.nbc", "*.nbi"):
    cached(pattern).write_bytes(cached(pattern).read_bytes()[:40])
    call(); call()
index = cached("*.nbi")
index.unlink(); index.mkdir()  # which no user can read or replace
call(); call()
"""


@pytest.mark.slow
def test_a_damaged_or_unwritable_cache_costs_only_a_compilation(tmp_path):
    (tmp_path / "mine.py").write_text(KERNEL)
    printed = run_python(ROUNDS, cwd=tmp_path, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")})
    assert printed.splitlines() == ["42 0", "42 1"] * 3 + ["42 0"] * 2


CHANGED_NUMBA = """
import numba, numba.core.caching, numba.core.cpu
from numba.core.dispatcher import Dispatcher

compile_ = Dispatcher.compile
cache, numba.core.caching.FunctionCache = numba.core.caching.FunctionCache, None
target_options, numba.core.cpu.CPUTargetOptions = numba.core.cpu.CPUTargetOptions, object
from slice_env.core.jit import bind
import mine
numba.core.cpu.CPUTargetOptions, numba.core.caching.FunctionCache = target_options, cache  # numba itself needs them
print(mine.double(21), "_nrt" in mine.double.targetoptions)
Dispatcher.compile = lambda self, signature: compile_(self, signature) and None
print(bind(mine.double, 1)(4))
"""


@pytest.mark.slow
def test_changes_to_numbas_private_parts_cost_only_time(tmp_path):
    (tmp_path / "mine.py").write_text(KERNEL)
    assert run_python(CHANGED_NUMBA, cwd=tmp_path).split() == ["42", "False", "8"]


@pytest.mark.parametrize("writes_left", [0, 1, 3])
def test_a_full_disk_is_named_and_leaves_no_scraps(cli, monkeypatch, writes_left):
    left = iter(range(writes_left))

    def fsync(_):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    line = "bench --agent mhpf --agent psaccf --seeds 2 --horizon 9 --out out"
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        done = cli(line)
    assert done.code == 1
    assert "The disk is full" in done.err
    assert not list(Path("out").rglob("*.tmp"))
    if writes_left == 1:
        Path("out/.run.json.123.tmp").touch()  # as a kill would leave
        assert cli(line).code == 0
        assert not list(Path("out").rglob("*.tmp"))


TRAIN = "train --algorithm es --scenario loss --reward profit --horizon 40 --population 16 --generations 6 --out"


@pytest.fixture
def held_open(monkeypatch):
    """For a file's name, how many more times replacing it is refused, as on Windows while it is open."""
    refusals, replace = {}, Path.replace

    def refusing(scratch, path):
        if refusals.get(path.name):
            refusals[path.name] -= 1
            raise PermissionError(errno.EACCES, "Access is denied", str(scratch))
        return replace(scratch, path)

    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr(files, "_RETRY_SECONDS", (0,) * 5)
    return refusals


def trained(folder):
    agent = agents.load_agent("loss", folder=folder)
    assert not list(Path(folder).glob("*.tmp"))
    return agent.fingerprint, agent.description["validation"]


def test_a_file_that_is_open_for_a_moment_is_waited_for(held_open, tmp_path):
    path = tmp_path / "table.csv"
    held_open[path.name] = 5
    files.write_atomically(path, "old")
    held_open[path.name] = 6
    with pytest.raises(PermissionError, match=r"table\.csv: another program has it open"):
        files.write_atomically(path, "new")
    assert [(each, each.read_text()) for each in tmp_path.iterdir()] == [(path, "old")]


@pytest.mark.parametrize(
    ("name", "refusals"),
    [("progress.csv", 999), ("learning_curve.png", 999), ("checkpoint.npz", 999), ("agent.npz", 42), ("agent.json", 9)],
)
def test_training_goes_on_past_a_file_that_is_open(cli, held_open, name, refusals):
    assert cli(f"{TRAIN} usual").code == 0
    held_open[name] = refusals
    done = cli(f"{TRAIN} run")
    assert done.code == 0
    assert done.err.count(f"{name} was not updated") == 1
    assert trained("run") == trained("usual")


def test_an_agent_that_stays_open_is_written_by_the_next_command(cli, held_open):
    assert cli(f"{TRAIN} usual").code == 0
    held_open["agent.npz"] = 999
    done = cli(f"{TRAIN} run")
    assert done.code == 1
    assert "Close it, then run the same command again" in done.err
    held_open.clear()
    assert "Resuming from 6 generations" in cli(f"{TRAIN} run").out
    assert trained("run") == trained("usual")
