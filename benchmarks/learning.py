"""Compare each algorithm, observation and action over five training seeds, for docs/background/training.md.

Usage: python benchmarks/learning.py [FOLDER]
It prints the tables and redraws the page's picture. A cell is the mean of the runs, with the worst and the best.
The runs are kept in FOLDER (runs/learning by default), so an interrupted comparison resumes.
"""

import sys
from pathlib import Path

import joblib
import pandas as pd

import agents
import baselines
from slice_env import benchmark
from slice_env.common.figures import image_of, legend, panels
from slice_env.common.tables import Table

DOCS = Path(__file__).parents[1] / "docs"
SEEDS = range(5)
REWARDS = ("fair_profit", "paper")
SETUPS = [
    ("ppo", "features", "shares"),
    ("a2c", "features", "shares"),
    ("ppo", "features", "counts"),
    ("maskable-ppo", "features", "counts"),
    ("ppo", "basic", "shares"),
    ("ppo", "basic", "counts"),
]
ELSEWHERE = ("light", "diurnal")


def run(folder: Path, reward: str, setup: tuple[str, str, str], seed: int) -> tuple[dict[str, float], pd.DataFrame]:
    out = folder / "-".join((reward, *setup, str(seed)))
    algorithm, observation, action = setup
    agent = agents.train(out, reward=reward, algorithm=algorithm, observation=observation, action=action, seed=seed)
    scores = {name: benchmark([agent], name, reward=reward).summary.reward.item() for name in ("paper", *ELSEWHERE)}
    return scores, pd.read_csv(out / "progress.csv")


def spread(scores: pd.Series) -> str:
    return f"{scores.mean():.3f} ({scores.min():.3f} to {scores.max():.3f})"


def main(folder: Path) -> None:
    figure, grid = panels(2 * len(REWARDS), 2, width=9, height=2.8)
    for reward, whole, top in zip(REWARDS, grid[::2], grid[1::2], strict=True):
        heuristics = {"psaccf": baselines.PSACCF, "psaccf-tuned": baselines.TunedPSACCF, "fluid": baselines.Fluid}
        peers = {
            name: benchmark(heuristics, name, reward=reward).summary.set_index("agent").reward
            for name in ("paper", *ELSEWHERE)
        }
        played = iter(
            joblib.Parallel(-1)(joblib.delayed(run)(folder, reward, setup, seed) for setup in SETUPS for seed in SEEDS)
        )
        rows, best = [], 0.0
        for setup in SETUPS:
            runs, curves = zip(*(next(played) for _ in SEEDS), strict=True)
            scores, by_steps = pd.DataFrame(runs), pd.concat(curves).groupby("steps")
            ahead = (scores["paper"] > peers["paper"]["psaccf"]).sum()
            elsewhere = (spread(scores[name]) for name in ELSEWHERE)
            rows.append([", ".join(setup), spread(scores["paper"]), f"{ahead} of {len(SEEDS)}", *elsewhere])
            curve = by_steps["reward"].agg(["mean", "min", "max"])
            best = max(best, curve["max"].max())
            for axes in (whole, top):
                axes.plot(curve.index / 1e6, curve["mean"], label=", ".join(setup))
                axes.fill_between(curve.index / 1e6, curve["min"], curve["max"], alpha=0.15)
        for axes in (whole, top):
            axes.axhline(curves[0]["psaccf"][0], color="gray", linestyle="--", label="default PSACCF")
            axes.set(xlabel="million steps", ylabel=f"{reward} reward")
            axes.grid(alpha=0.25)
        top.set_ylim(best - 0.025, best + 0.002)
        rows += [
            [name, f"{peers['paper'][name]:.3f}", "", *(f"{peers[s][name]:.3f}" for s in ELSEWHERE)]
            for name in heuristics
        ]
        columns = ["agent", "paper, load 9", "runs ahead of psaccf", *ELSEWHERE]
        print(f"The {reward} reward\n\n{Table(columns, rows).markdown()}")
    legend(figure)
    (DOCS / "images" / "learning.png").write_bytes(image_of(figure, "png"))


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "runs/learning"))
