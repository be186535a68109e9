"""CPU time to compile and to play, as a ratio to that of another checkout. The two take turns.

Usage: python benchmarks/against.py OTHER_CHECKOUT [compiling playing]
"""

import contextlib
import io
import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

ID, REQUEST_ID = "slice_env:SliceAdmission-v0", "slice_env:SliceRequest-v0"
COMPILING_ROUNDS, PLAYING_ROUNDS = 3, 60
Work = Callable[[], Any]


def first_step() -> None:
    env = gymnasium.make(ID)
    env.reset(seed=0)
    env.step(np.ones(4, int))


def default_bench() -> None:
    from slice_env.cli import main

    sys.argv = ["slice-env", "bench"]
    with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()):
        main()


def first_episode() -> None:
    from agents import Generalist

    env, agent, over = gymnasium.make(ID), Generalist("paper"), False
    obs, info = env.reset(seed=0)
    while not over:
        obs, _, _, over, info = env.step(agent.act(obs, info))


def steps(env_id: str, envs: int = 0, **settings: Any) -> Work:
    env: Any = gymnasium.make_vec(env_id, envs, **settings) if envs else gymnasium.make(env_id, **settings)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(30 if envs else 1000)]
    env.reset(seed=0)

    def work() -> None:
        for action in actions:
            truncated = env.step(action)[3]
            if not envs and truncated:
                env.reset()

    return work


def episodes(name: str, scenario: str, **settings: Any) -> Work:
    import agents
    import baselines
    from slice_env import benchmark

    agent = (getattr(baselines, name, None) or getattr(agents, name))(scenario, **settings)
    return lambda: benchmark([agent], scenario, seeds=32, jobs=1)


FIRST = {"make, reset and step": first_step, "the generalist's first episode, after that": first_episode}
BENCH = {"the default bench": default_bench}
NAMED, OWN = "a step", "a step with a reward function"
PLAYING: dict[str, Callable[[], Work]] = {
    NAMED: lambda: steps(ID),
    OWN: lambda: steps(ID, reward=lambda scores: 0.0),
    "a request step": lambda: steps(REQUEST_ID),
    "a step of 256 envs": lambda: steps(ID, 256),
    "a step of 256 request envs": lambda: steps(REQUEST_ID, 256),
    "whole episodes of paper, PSACCF": lambda: episodes("PSACCF", "paper"),
    "whole episodes of paper, MHPF": lambda: episodes("MHPF", "paper"),
    "whole episodes of paper, Generalist": lambda: episodes("Generalist", "paper"),
    "whole episodes of loss, MHPF": lambda: episodes("MHPF", "loss"),
    "whole episodes of cloud, MHPF": lambda: episodes("MHPF", "cloud"),
    "whole episodes of cloud, Generalist 2": lambda: episodes("Generalist", "cloud", version=2),
}


def serve() -> None:
    """Do each piece of work that is named on stdin, and print its CPU time."""
    works, before = FIRST | BENCH, 0.0  # the first answer includes the start of Python
    for name in map(str.strip, sys.stdin):
        if name not in works:
            works[name] = PLAYING[name]()
        works[name]()
        print(time.process_time() - before, flush=True)
        before = time.process_time()


@contextlib.contextmanager
def timer(checkout: Path, empty_cache: bool) -> Iterator[Callable[[str], float]]:
    with tempfile.TemporaryDirectory() as folder:
        env = os.environ | {"PYTHONPATH": str(checkout)} | ({"NUMBA_CACHE_DIR": folder} if empty_cache else {})
        command = [sys.executable, str(Path(__file__).resolve()), "--serve"]
        pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, cwd=folder, env=env, **pipes) as process:

            def seconds(name: str) -> float:
                assert process.stdout
                print(name, file=process.stdin, flush=True)
                return float(process.stdout.readline())

            yield seconds


def ratio(pairs: list[list[float]]) -> str:
    low, middle, high = statistics.quantiles([ours / theirs for ours, theirs in pairs], method="inclusive")
    return f"ratio {middle:.2f} (quartiles {low:.2f} to {high:.2f})"


def compiling(checkouts: list[Path]) -> None:
    times: dict[str, list[list[float]]] = {name: [] for name in FIRST | BENCH}
    for _, names in itertools.product(range(COMPILING_ROUNDS), (FIRST, BENCH)):
        with timer(checkouts[0], True) as ours, timer(checkouts[1], True) as theirs:
            for name in names:
                times[name].append([ours(name), theirs(name)])
    for name, pairs in times.items():
        here, there = np.median(pairs, axis=0)
        print(f"{name}, with an empty cache: {here:.1f} s against {there:.1f}, {ratio(pairs)}", flush=True)


def playing(checkouts: list[Path]) -> None:
    with timer(checkouts[0], False) as ours, timer(checkouts[1], False) as theirs:
        for name in PLAYING:  # the first round only warms up
            pairs = [[ours(name), theirs(name)] for _ in range(PLAYING_ROUNDS + 1)]
            print(f"{name}: {ratio(pairs[1:])}", flush=True)
        pairs = [[ours(OWN), ours(NAMED)] for _ in range(PLAYING_ROUNDS)]
        print(f"{OWN}, against one with a named reward in this checkout: {ratio(pairs)}")


if __name__ == "__main__":
    if sys.argv[1:] == ["--serve"]:
        serve()
    else:
        measures = {"compiling": compiling, "playing": playing}
        for chosen in sys.argv[2:] or measures:
            measures[chosen]([Path(__file__).resolve().parents[1], Path(sys.argv[1]).resolve()])
