"""Write requests.csv: a made-up week of slice requests with a daily cycle. No real network is behind it."""

from pathlib import Path

import numpy as np
import pandas as pd

WEEK = 7 * 24 * 60  # minutes
# For each tier: requests in the week, mean minutes of service, and mean radio and compute demand.
TIERS = {"bronze": (1300, 50, 4, 1), "silver": (700, 30, 3, 3), "gold": (400, 20, 2, 6)}

generator = np.random.default_rng(0)
busyness = 1 - 0.7 * np.cos(2 * np.pi * np.arange(WEEK) / (24 * 60))
tiers = []
for tier, (count, minutes, radio, compute) in TIERS.items():
    arrival = generator.choice(WEEK, count, p=busyness / busyness.sum()) + generator.random(count)
    lifetime = np.ceil(60 * generator.exponential(minutes, count))
    columns = {
        "time": (pd.Timestamp("2025-03-03") + pd.to_timedelta(arrival, unit="min")).round("s"),
        "slice": tier,
        "lifetime": pd.array(np.where(generator.random(count) < 0.03, np.nan, lifetime), "Int64"),
        "radio": generator.integers(radio - 1, radio + 2, count),
        "compute": generator.integers(compute - 1, compute + 2, count),
    }
    tiers.append(pd.DataFrame(columns))
pd.concat(tiers).sort_values("time").to_csv(Path(__file__).with_name("requests.csv"), index=False)
