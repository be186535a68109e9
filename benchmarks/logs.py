"""The time and memory of reading a log of a million rows, for each spelling of dates against ISO's.

Usage: python benchmarks/logs.py [ROWS]
Each log has two columns of dates over a year, and is read once by `scenario from-log` in a process of its own.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

SPELLINGS = {
    "ISO": "%Y-%m-%d %H:%M:%S",
    "ISO with fractions and an offset": "%Y-%m-%dT%H:%M:%S.{micro}+02:00",
    "month first, AM and PM": "%m/%d/%Y %I:%M:%S %p",
    "a weekday, then the day first": "%a %d/%m/%Y %H:%M:%S",
    "month names": "%A, %B %d, %Y %I:%M:%S %p",
    "web servers": "%d/%b/%Y:%H:%M:%S +0100",
    "JavaScript": "%a %b %d %Y %H:%M:%S GMT+0200 (Central European Summer Time)",
    "digits only": "%Y%m%d%H%M%S",
    "a date and a time in two columns": "%d.%m.%Y;%H:%M:%S",
}


def write_log(path: Path, spelling: str, rows: int) -> None:
    generator = np.random.default_rng(0)
    starts = generator.uniform(1.70e9, 1.73e9, rows)
    ends = starts + 1 + generator.exponential(600, rows)

    def spell(second: float) -> str:
        return time.strftime(spelling, time.gmtime(second)).format(micro=f"{second % 1:.6f}"[2:])

    with path.open("w") as file:
        file.write(
            "start date;start time;end date;end time;class;cpus\n" if ";" in spelling else "time;end;class;cpus\n"
        )
        for n, (start, end) in enumerate(zip(starts, ends, strict=True)):
            file.write(f"{spell(start)};{spell(end)};{'abcd'[n % 4]};{1 + n % 7}\n")


def cost(log: Path) -> tuple[float, float]:
    """Seconds of processor time, and peak MB."""
    command = [
        sys.executable,
        "-m",
        "slice_env",
        "scenario",
        "from-log",
        log,
        "--demand",
        "cpus",
        "--out",
        f"{log}.toml",
    ]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(process.communicate()[1].decode())
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def main(rows: int = 1_000_000) -> None:
    print("| dates | seconds | against ISO | peak MB |\n| --- | --: | --: | --: |")
    iso = 0.0
    for name, spelling in SPELLINGS.items():
        with tempfile.TemporaryDirectory() as folder:
            write_log(Path(folder, "log.csv"), spelling, rows)
            seconds, megabytes = cost(Path(folder, "log.csv"))
        iso = iso or seconds
        print(f"| {name} | {seconds:.1f} | {seconds / iso:.2f} | {megabytes:.0f} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
