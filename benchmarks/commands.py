"""The time and memory of commands for docs/background/performance.md, beside those of release 0.2.0 in the same run.

Usage: python benchmarks/commands.py
Run it in a git clone, on an idle Linux machine.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
RELEASE = "fe2830e"
REPEATS = 5


def run(line: str, source: Path, scratch: Path) -> tuple[float, float]:
    """Seconds and peak MB."""
    environment = os.environ | {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(scratch / "cache")}
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        words = [sys.executable, "-m", "slice_env", *line.split()]
        process = subprocess.Popen(words, cwd=folder, env=environment, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
    if status:
        raise SystemExit(f"{line} failed in {source}")
    return seconds, usage.ru_maxrss / 1024


def compare(line: str, released: Path, scratch: Path, repeats: int = REPEATS, title: str = "") -> None:
    rounds = [[run(line, source, scratch) for source in (ROOT, released)] for _ in range(repeats)]
    ours, theirs = (statistics.median(seconds for seconds, _ in runs) for runs in zip(*rounds, strict=True))
    peak = max(megabytes for (_, megabytes), _ in rounds)
    print(f"{title or line}: {ours:.2f} s, {peak:.0f} MB; the release {theirs:.2f} s, ratio {ours / theirs:.2f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        scratch, released = Path(name), Path(name, "released")
        released.mkdir()
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x"], cwd=released, input=archive, check=True)
        compare("bench", released, scratch, 1, "bench, with nothing compiled")
        for line in ("--help", "bench", "tune"):
            compare(line, released, scratch)
        for line in ("bench --horizon 10000", "bench --out out"):
            compare(line, released, scratch, 3)
