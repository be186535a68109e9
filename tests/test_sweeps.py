"""Real processes: local cores, a kill, and a Dask cluster on loopback that loses a worker."""

import os
import shutil
import subprocess
import threading
import time
from pathlib import Path

import pytest

from baselines import MHPF
from slice_env import benchmark
from slice_env.benchmarking.running.cluster import Cluster
from tests.helpers import COMMAND, ROOT, wait_until

pytestmark = pytest.mark.slow

# It draws from the global generators and from its module, the usual ways to lose repeatability.
AGENT = """
import os, random, time
import numpy as np

generator = np.random.default_rng(0)

class Mine:
    def act(self, obs, info):
        if info["slot"] == 0:
            print("a line that must not reach the results")
            with open({trace!r}, "a") as trace:
                print(f"{{os.getppid()}}/{{os.getpid()}}", file=trace)
            time.sleep(0.25)
        return generator.integers(0, 3, 4) + np.random.randint(2) + random.randrange(2)
"""
SEEDS = 16
AGENTS = "--agent mine.py:Mine --agent psaccf --agent random --agent ppo"
BENCH = f"bench --scenario e.toml --horizon 30 --seeds {SEEDS} {AGENTS}"
SERIAL = []  # what one job gives, once it has been played


@pytest.fixture
def sweep(cli, tmp_path):
    """The expected episodes.csv, and a function that lists which parent/process began each episode since."""
    trace = tmp_path / "trace"
    (tmp_path / "mine.py").write_text(AGENT.format(trace=str(trace)))
    assert cli("scenario export paper --horizon 200 --out e.csv").code == 0
    if not SERIAL:
        assert cli(f"{BENCH} --out serial").code == 0
        SERIAL.append((tmp_path / "serial/episodes.csv").read_text())
    trace.write_text("")
    return SERIAL[0], lambda: trace.read_text().split()


def test_local_cores(sweep, tmp_path):
    expected, begun = sweep
    subprocess.run([*COMMAND, *f"{BENCH} --out out --jobs 2".split()], check=True, timeout=280)
    assert (tmp_path / "out/episodes.csv").read_text() == expected
    assert len(set(begun())) == 2


def test_tune_on_local_cores(cli, tmp_path):
    for jobs in (1, 2):
        assert cli(f"tune --horizon 30 --seeds 2 --jobs {jobs} --out {jobs}").code == 0
    assert (tmp_path / "1/candidates.csv").read_text() == (tmp_path / "2/candidates.csv").read_text()


def test_after_a_kill_only_the_rest_is_done(sweep, cli, tmp_path):
    expected, begun = sweep
    with subprocess.Popen([*COMMAND, *f"{BENCH} --out out".split()]) as process:
        wait_until(lambda: len(begun()) >= 2, process)
        assert "Another run is writing" in cli(f"{BENCH} --out out").err
        wait_until(lambda: len(begun()) >= 6, process)
        process.kill()
    assert not (tmp_path / "out/episodes.csv").exists()
    assert cli(f"{BENCH} --out out").code == 0
    assert (tmp_path / "out/episodes.csv").read_text() == expected
    assert len(begun()) <= SEEDS + 1


def test_a_cluster_that_loses_a_worker(sweep, loopback_cluster, tmp_path):
    expected, begun = sweep
    with loopback_cluster(n_workers=0) as cluster:
        line = [COMMAND[0], "-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--host", "127.0.0.1"]
        line += ["--nthreads", "1", "--no-nanny", "--no-dashboard"]
        (tmp_path / "elsewhere").mkdir()
        workers = [subprocess.Popen(line, cwd=tmp_path / "elsewhere", stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            cluster.wait_for_workers(2, timeout=100)
            with subprocess.Popen(
                [*COMMAND, *f"{BENCH} --out out --cluster {cluster.scheduler_address}".split()]
            ) as process:
                wait_until(begun, process)
                for name in ("mine.py", "e.csv"):  # the workers must not need them
                    os.remove(name)  # noqa: PTH107
                wait_until(lambda: len(set(begun())) == 2, process)
                next(worker for worker in workers if begun()[-1].startswith(f"{worker.pid}/")).kill()
                assert process.wait(200) == 0
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert (tmp_path / "out/episodes.csv").read_text() == expected
    assert {int(ids.split("/")[0]) for ids in begun()} == {worker.pid for worker in workers}


def test_a_cluster_of_one_thread_runs_the_jobs_and_never_a_stale_helper(cli, loopback_cluster, tmp_path):
    agent = """
import os, knobs
class A:
    def act(self, obs, info):
        assert os.environ["WHERE"] == "cluster"
        return [knobs.N] * 4
"""
    (tmp_path / "a.py").write_text(agent)
    with loopback_cluster(env={"WHERE": "cluster"}) as cluster:
        profits = []
        for count in (0, 9):
            (tmp_path / "knobs.py").write_text(f"N = {count}")
            done = cli(
                f"bench --agent a.py:A --seeds 2 --horizon 9 --timeout inf --cluster {cluster.scheduler_address}"
            )
            assert done.code == 0, done.err
            row = next(line for line in done.out.splitlines() if "±" in line)
            profits.append(float(row.split()[-3]))
    assert profits[0] == 0 < profits[1]


@pytest.mark.parametrize(("lost", "complaint"), [("workers", "has had no workers"), ("scheduler", "was lost")])
def test_a_cluster_that_is_gone_is_not_waited_for(loopback_cluster, monkeypatch, lost, complaint):
    with loopback_cluster(processes=False) as local:
        monkeypatch.setattr("slice_env.benchmarking.running.cluster._CONNECT_SECONDS", 3)
        cluster = Cluster(local.scheduler_address, 60)
        monkeypatch.setattr(
            "slice_env.benchmarking.running.cluster._WAIT_FOR_WORKERS_SECONDS", 1 if lost == "workers" else 60
        )
        local.sync(local.workers[0].close)
        waited = []

        def report(slots, stage):
            waited.append(slots)
            if lost == "scheduler" and len(waited) == 1:
                local.close()

        with pytest.raises(ConnectionError, match=complaint):
            cluster.run("a", b"", report)
        cluster.close()


def test_a_result_that_takes_longer_to_fetch_than_the_wait_between_reports(loopback_cluster, monkeypatch):
    monkeypatch.setattr("slice_env.benchmarking.running.cluster._REPORT_SECONDS", 0.001)
    with loopback_cluster(threads_per_worker=2, processes=False) as cluster:
        there = benchmark([MHPF], seeds=40, horizon=5, cluster=cluster.scheduler_address)
    assert there.episodes.equals(benchmark([MHPF], seeds=40, horizon=5).episodes)


def test_a_worker_that_joins_after_the_start_gets_jobs(loopback_cluster, tmp_path):
    class Waiting:
        """Its first episode cannot end until another has begun beside it."""

        def reset(self, seed):
            (tmp_path / f"{seed}.begun").touch()
            while not (tmp_path / "1.begun").exists():
                time.sleep(0.05)

        def act(self, obs, info):
            return obs["queue_lengths"]

    def join_late():
        while not (tmp_path / "0.begun").exists() and cluster.status.name == "running":
            time.sleep(0.05)
        cluster.scale(2)

    with loopback_cluster(processes=False) as cluster:
        threading.Thread(target=join_late, daemon=True).start()
        assert not benchmark([Waiting], seeds=2, horizon=5, cluster=cluster.scheduler_address, timeout=20).failures


def test_a_cluster_plays_a_users_requests_and_reward(cli, loopback_cluster):
    for name in ("access_control.py", "access_queue.py"):
        shutil.copy(ROOT / "examples" / name, name)
    Path("servers.toml").write_text(
        "capacity = [3]\nhorizon = 200\n"
        + "".join(f'[[slices]]\nname = "pays {n}"\ndemand = [1]\nlifetime = 9\npatience = 2\n' for n in (1, 2, 4, 8))
    )
    line = "bench --scenario servers.toml --requests access_control.py:draw --reward access_queue.py:net_profit"
    line += " --agent mhpf --agent access_queue.py:TurnAway --seeds 3 --out"
    with loopback_cluster() as cluster:
        assert cli(f"{line} there --cluster {cluster.scheduler_address}").code == 0
    assert cli(f"{line} here").code == 0
    assert Path("there/episodes.csv").read_text() == Path("here/episodes.csv").read_text()
