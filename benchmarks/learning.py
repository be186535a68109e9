"""Write docs/background/learning.md: each algorithm, observation and action over five training seeds.

Usage: python benchmarks/learning.py [FOLDER]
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
INTRODUCTION = """# How the algorithms compare

This page compares the choices that `slice-env train` offers on `SliceAdmission-v0`: the algorithm, the observation and
the action. `python benchmarks/learning.py` wrote it.

Each setup was trained five times from nothing, with seeds 0 to 4, on the `paper` preset at load 9. All other settings
were at their defaults. The best checkpoint of each run was then scored on seeds 0 to 29, which no run had seen. It was
also scored on `light` and `diurnal`, which are the same network under traffic that it never met.

![Learning curves](../images/learning.png)

Each line is the mean validation reward of the five runs, and its band goes from the worst run to the best. The panels
on the right enlarge the top of those on the left.

## What the tables show

- **Use `features` and `shares`.** With them, PPO and A2C both reach tuned PSACCF at the load that they trained on. A2C
  gets there sooner, and PPO ends higher on the `paper` reward.
- **The `counts` action needs masks** on the `paper` reward. Plain PPO stays below default PSACCF there, while
  MaskablePPO does nearly as well as with `shares`.
- **The `basic` observation is not enough.** It works only with `shares` on `fair_profit`, and is unsteady even there.
  With `counts`, training makes the policy worse. On the `paper` reward the best checkpoint is then the untrained one.
- **A policy does badly on traffic that it has not met.** On average, every setup is behind default PSACCF on `light`
  and `diurnal`, and often far behind. Train on the loads that you will test on.

A cell is the mean reward for a slot over the five runs, with the worst and the best run in brackets.
"""


def run(folder: Path, reward: str, setup: tuple[str, str, str], seed: int) -> tuple[dict[str, float], pd.DataFrame]:
    out = folder / "-".join((reward, *setup, str(seed)))
    algorithm, observation, action = setup
    agent = agents.train(out, reward=reward, algorithm=algorithm, observation=observation, action=action, seed=seed)
    scores = {name: benchmark([agent], name, reward=reward).summary.reward.item() for name in ("paper", *ELSEWHERE)}
    return scores, pd.read_csv(out / "progress.csv")


def spread(scores: pd.Series) -> str:
    return f"{scores.mean():.3f} ({scores.min():.3f} to {scores.max():.3f})"


def main(folder: Path) -> None:
    page = INTRODUCTION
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
        page += f"\n## The `{reward}` reward\n\n{Table(columns, rows).markdown()}"
    legend(figure)
    (DOCS / "images" / "learning.png").write_bytes(image_of(figure, "png"))
    (DOCS / "background" / "learning.md").write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "runs/learning"))
