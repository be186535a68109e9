"""How well `train` does with its default settings, on generated networks and on loss systems.

Usage: python benchmarks/default_training.py PART [FOLDER]
PART is fair_profit or paper (PPO on ten generated networks), loss (DQN with five seeds), loss-v1 (DQN on that suite)
or plain-dqn (Stable-Baselines3's DQN on loss, with none of the aids of `train`).
The runs are kept in FOLDER (runs/defaults/PART by default), so an interrupted comparison resumes.
"""

import sys
import time
from pathlib import Path
from typing import Any

from stable_baselines3 import DQN

import agents
import baselines
from slice_env import SliceRequestEnv, benchmark, generate_scenario, load_scenario

LOSS_SUITE = Path(baselines.__file__).parent / "suites" / "loss-v1"


def compare(out: Path, scenario: Any, reference: Any, reward: str, **settings: Any) -> None:
    """Train, and score the kept checkpoint beside the reference on seeds 0 to 29, which no run saw."""
    started = time.process_time()
    agent = agents.train(out, scenario, reward=reward, **settings)
    seconds = time.process_time() - started
    theirs, ours = benchmark([reference, agent], scenario, reward=reward, seeds=30).summary.itertuples()
    print(
        f"{out.name}: {scenario.n_slices} slices{', shaped' * ('shaped' in agent.description)}, {ours.reward:.4f} "
        f"against {theirs.reward:.4f} ({ours.reward / theirs.reward:.1%}, difference {ours.difference:+.4f} ± "
        f"{ours.difference_ci95:.4f}), {seconds:.0f} s of one core",
        flush=True,
    )


def plain_dqn() -> None:
    tuned: dict[str, Any] = {"gamma": 0.95, "learning_rate": 1e-3, "target_update_interval": 500}
    entrants: dict[str, Any] = {"optimal": baselines.Optimal, "admitting all": baselines.MHPF}
    for name, settings, steps in (("the docs' settings", tuned, 40_000), ("DQN's defaults", {}, 100_000)):
        entrants[name] = DQN("MlpPolicy", SliceRequestEnv("loss", reward="profit"), seed=1000, **settings).learn(steps)
    rewards = benchmark(entrants, "loss", reward="profit", seeds=32, horizon=3000).summary.set_index("agent").reward
    for name, share in (rewards / rewards["optimal"]).items():
        print(f"{name}: {share:.1%} of the optimum")


def main(part: str, folder: Path) -> None:
    if part == "plain-dqn":
        plain_dqn()
    elif part == "loss":
        for seed in range(5):
            compare(
                folder / f"seed-{seed}", load_scenario("loss"), baselines.Optimal, "profit", algorithm="dqn", seed=seed
            )
    elif part == "loss-v1":
        for scenario in map(load_scenario, sorted(LOSS_SUITE.glob("*.toml"))):
            compare(folder / scenario.name, scenario, baselines.Optimal, "profit", algorithm="dqn")
    else:
        for scenario in map(generate_scenario, range(10, 20)):
            compare(folder / scenario.name, scenario, baselines.PSACCF, part)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(sys.argv[1], Path(sys.argv[2] if len(sys.argv) > 2 else f"runs/defaults/{sys.argv[1]}"))
