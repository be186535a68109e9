"""Write jobs.txt and calls.csv: a made-up cluster's accounting and a made-up call centre's records."""

from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent
generator = np.random.default_rng(0)


def seconds(lengths: np.ndarray) -> pd.Series:
    return pd.Series(pd.to_timedelta(np.ceil(lengths), unit="s"))


def elapsed(length: pd.Timedelta) -> str:
    days, hours, minutes, secs, *_ = length.components
    return f"{days}-" * (days > 0) + f"{hours:02}:{minutes:02}:{secs:02}"


def write_jobs(count: int = 400) -> None:
    """Four weeks, as `sacct --parsable2` prints them. Wide jobs run longer, and some are cancelled in the queue."""
    cpus, cancelled = generator.choice([1, 4, 32], count, p=[0.5, 0.3, 0.2]), generator.random(count) < 0.08
    submit = pd.Timestamp("2025-03-03") + seconds(np.sort(generator.uniform(0, 28 * 86400, count)))
    start = submit + seconds(generator.exponential(1200, count))
    end = start + seconds(generator.exponential(3 * 3600 * np.sqrt(cpus)) * ~cancelled)
    now = max(start)
    jobs = pd.DataFrame(
        {
            "JobID": np.arange(7000, 7000 + count).astype(str),
            "QOS": generator.choice(["normal", "high"], count, p=[0.7, 0.3]),
            "Submit": submit.map(pd.Timestamp.isoformat),
            "Start": start.map(pd.Timestamp.isoformat).mask(cancelled, "None"),
            "End": end.map(pd.Timestamp.isoformat).mask(end > now, "Unknown"),
            "Elapsed": (end.clip(upper=now) - start).map(elapsed),
            "NCPUS": cpus,
        }
    )
    steps = jobs[~cancelled].assign(JobID=jobs["JobID"] + ".batch", QOS="")
    pd.concat([jobs, steps]).sort_index(kind="stable").to_csv(HERE / "jobs.txt", sep="|", index=False)


def write_calls(count: int = 2000) -> None:
    """Two days. A caller's patience is exponential with a mean of 180 seconds."""
    arrival = pd.Timestamp("2025-03-13") + seconds(np.sort(generator.uniform(0, 2 * 86400, count)))
    patience, queueing = generator.exponential(180, count), generator.exponential(45, count)
    talk = seconds(generator.exponential(300, count).clip(max=3599))
    calls = {
        "Date": arrival.dt.strftime("%d/%m/%Y"),
        "Time": arrival.dt.time,
        "Line": generator.choice(["support", "sales"], count),
        "Queued (s)": np.minimum(patience, queueing).round().astype(int),
        "Outcome": np.where(patience < queueing, "HANG", "AGENT"),
        "Talk time": talk.map(lambda length: elapsed(length)[3:]).mask(patience < queueing, ""),
    }
    pd.DataFrame(calls).to_csv(HERE / "calls.csv", index=False)


write_jobs()
write_calls()
