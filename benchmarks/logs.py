"""The time and memory that `scenario from-log` takes for a million rows, with two columns of dates over a year.

Usage: python benchmarks/logs.py [ROWS]
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np


def main(rows: int = 1_000_000) -> None:
    generator = np.random.default_rng(0)
    starts = generator.uniform(1.70e9, 1.73e9, rows)
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log.csv").open("w") as file:
        file.write("time,end,class,cpus\n")
        for n, seconds in enumerate(zip(starts, starts + 1 + generator.exponential(600, rows), strict=True)):
            start, end = (time.strftime("%Y-%m-%d %H:%M:%S", time.gmtime(second)) for second in seconds)
            file.write(f"{start},{end},{'abcd'[n % 4]},{1 + n % 7}\n")
        file.flush()
        command = [sys.executable, "-m", "slice_env", "scenario", "from-log", "log.csv", "--demand", "cpus"]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"{usage.ru_utime + usage.ru_stime:.1f} seconds of processor time, and at most {megabytes:.0f} MB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
