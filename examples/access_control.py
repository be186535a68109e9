"""Sutton and Barto's access control (Reinforcement Learning, 2nd edition, example 10.2)."""

import numpy as np

import baselines
import slice_env

FEES = {"pays 1": 1, "pays 2": 2, "pays 4": 4, "pays 8": 8}  # lowest priority first


def draw(rng, horizon, load):
    """One customer in each slot. Each busy server becomes free with probability 0.06 a slot."""
    return {
        "slot": np.arange(horizon),
        "slice": rng.choice(list(FEES), horizon),
        "lifetime": rng.geometric(0.06, horizon),
    }


no_waiting = {"distribution": "fixed", "scale": 1}
slices = [
    slice_env.Slice(name=name, demand=[1], fee=fee, price=0, lifetime=16, patience=no_waiting)
    for name, fee in FEES.items()
]
scenario = slice_env.Scenario(name="access control", capacity=[10], slices=slices, horizon=5000, requests=draw)

if __name__ == "__main__":
    agents = {
        "admit all": baselines.MHPF,
        "only 4 and 8": lambda scenario: baselines.Reserve(scenario, thresholds=[1, 1, 0, 0]),
        "tuned thresholds": baselines.Reserve,
    }
    print(slice_env.benchmark(agents, scenario, reward="profit", warmup=200))
