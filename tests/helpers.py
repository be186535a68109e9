"""Small scenarios and loops that many tests share."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from slice_env import Scenario, load_scenario

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "slice_env"]


def shared_file(name):
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"{name} is not part of the project")
    return path


def fixed(slots):
    return {"distribution": "fixed", "scale": slots}


def scenario_of(*slices, capacity=(1,), **fields):
    defaults = {"demand": [0.1] * len(capacity), "rate": 1, "lifetime": 5, "patience": 5}
    return Scenario(
        capacity=capacity, slices=[defaults | {"name": f"s{k}"} | s for k, s in enumerate(slices)], **fields
    )


def scripted(folder, requests, *slices, horizon, **fields):
    """A scenario whose requests are (slot, slice, lifetime, patience[, balking draw]), in order of arrival."""
    rows = [
        f"{slot + i / 1000},s{k},{life},{wait},{draw[0] if draw else 0}"
        for i, (slot, k, life, wait, *draw) in enumerate(requests)
    ]
    path = folder / "script.csv"
    path.write_text("\n".join(["time,slice,lifetime,patience,balk_draw", *rows]))
    return scenario_of(*slices, horizon=horizon, arrivals={"process": "log", "path": path}, **fields)


def booked(folder, requests, *slices, horizon, **fields):
    """A scenario of one resource whose requests are (slot, slice, lifetime, patience, demand, price, fee)."""
    rows = [",".join(map(str, [slot + i / 1e5, f"s{k}", *terms])) for i, (slot, k, *terms) in enumerate(requests)]
    path = folder / "bookings.csv"
    path.write_text("\n".join(["time,slice,lifetime,patience,demand,price,fee", *rows]))
    columns = {"demand": ["demand"], "price": "price", "fee": "fee"}
    return scenario_of(
        *slices,
        horizon=horizon,
        arrivals={"process": "log", "path": path, "columns": columns, "train_share": 0},
        **fields,
    )


def play(env, agent, seed=0, slots=None):
    """Every step's (observation, reward, terminated, truncated, info)."""
    obs, info = env.reset(seed=seed)
    steps = []
    for _ in range(slots or env.unwrapped.scenario.horizon):
        steps.append(env.step(agent.act(obs, info)))
        obs, info = steps[-1][0], steps[-1][-1]
    return steps


def column(steps, key):
    return np.array([step[-1][key] for step in steps])


def assert_same(ours, theirs):
    """Exactly equal, through dicts and sequences, with the same dtypes."""
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        for key in theirs:
            assert_same(ours[key], theirs[key])
    elif isinstance(theirs, tuple | list) or getattr(theirs, "dtype", None) == np.dtype(object):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(ours, theirs, strict=True)


def wait_until(condition, process):
    deadline = time.monotonic() + 200
    while not condition():
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.02)


def run_python(code, **options):
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=280, check=False, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def admit_all_profit(scenario):
    """The exact long-run profit a slot of admitting all that fits, highest slice first. Every slice must pay."""
    from baselines.exact.choices import Improvement, Tolerances, best_choices
    from baselines.exact.solver import DecisionProcess
    from baselines.exact.system import loss_system

    process = DecisionProcess(loss_system(load_scenario(scenario)))
    rank = np.argsort(np.lexsort(process.states.counts.T)).astype(float)
    moves = best_choices(process.states, process.tails, process.sizes, rank, Tolerances(0.0, 0.0, 0.0)).moves
    found = process.settle(lambda worth, _: Improvement(np.concatenate([m @ worth for m in moves]), 0 * worth, moves))
    return found.optimum.profit
