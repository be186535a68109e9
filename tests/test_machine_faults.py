"""A damaged compile cache and a full disk."""

import errno
import os
from pathlib import Path

import pytest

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
