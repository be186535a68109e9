import os
import sys
import warnings
from functools import partial
from typing import NamedTuple

import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OMP_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=1000)
settings.register_profile("quick", settings.get_profile("seeded"), max_examples=5)
settings.load_profile("seeded")


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs the command in an empty folder. A traceback fails the test.

    A report's figures are built but not rendered, which takes seconds. The tests that call `save` render them.
    """
    from slice_env.cli import main

    monkeypatch.setattr("slice_env.benchmarking.reports.pages.image_of", lambda figure, kind: b"")
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        monkeypatch.setattr(sys, "argv", ["slice-env", *line.split(), *map(str, more)])
        with warnings.catch_warnings(action="always", category=UserWarning), pytest.raises(SystemExit) as stopped:
            main()
        return Outcome(stopped.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def loopback_cluster(tmp_path):
    from distributed import LocalCluster

    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path / "dask"}
    return partial(LocalCluster, n_workers=1, threads_per_worker=1, protocol="tcp", **settings)
