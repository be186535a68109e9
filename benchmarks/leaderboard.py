"""Write docs/leaderboard.md. Usage: python benchmarks/leaderboard.py"""

from pathlib import Path

import joblib

import agents
import baselines
from slice_env import PRESETS, Results, benchmark, load_scenario
from slice_env.common.tables import Table, plus_minus
from slice_env.evaluation.statistics import percent_gain

PAGE = Path(__file__).parents[1] / "docs" / "leaderboard.md"
PAPER_LOADS = (5, 7, 9, 11, 13, 15)
CASES = [*(("paper", load) for load in PAPER_LOADS), *((name, None) for name in PRESETS if name != "paper")]
HEURISTICS = {
    "fluid": baselines.Fluid,
    "psaccf": baselines.PSACCF,
    "mhpf": baselines.MHPF,
    "ahpf": baselines.AHPF,
    "greedy": baselines.Greedy,
    "random": baselines.Random,
}
AGENTS = ["ppo", "fluid", "psaccf-tuned", *list(HEURISTICS)[1:]]
INTRODUCTION = """# Leaderboard

`python benchmarks/leaderboard.py` wrote this page. Each figure is the mean reward a slot over seeds 0 to 29, with
its 95% interval. No agent was trained, tuned or selected on those seeds.

`psaccf-tuned` is tuned anew for each row, so it knows the load. `fluid` and `ppo` do not. `ppo` is one network for
each reward; it was not trained on `paper-no-balk`, and it does not fit `metro`. [Baselines](baselines.md) and
[Training](training.md) describe the agents.
"""


def play(preset: str, load: float | None, reward: str) -> tuple[Results, str]:
    scenario = load_scenario(preset, load=load)
    best = baselines.tune(scenario, reward)
    entrants = HEURISTICS | {"psaccf-tuned": baselines.PSACCF(scenario, best.epsilon, best.phi)}
    if preset != "metro":
        entrants["ppo"] = agents.load_agent
    return benchmark(entrants, scenario, reward=reward), f"{best.epsilon:g}, {best.phi:g}"


def section(reward: str) -> str:
    scores, gains, by_load = [], [], []
    played = joblib.Parallel(-1)(joblib.delayed(play)(*case, reward) for case in CASES)
    for (preset, load), (results, tuned) in zip(CASES, played, strict=True):
        name = f"{preset}, load {load}" if load else preset
        ranking = results.ranking.set_index("agent")
        cells = {agent: plus_minus(row.reward, row.reward_ci95, 4) for agent, row in ranking.iterrows()}
        scores.append([name, ranking.index[0], *(cells.get(agent, "n/a") for agent in AGENTS)])
        rewards = results.episodes.pivot(index="seed", columns="agent", values="reward")
        leads = [
            plus_minus(*percent_gain(rewards[agent], rewards["psaccf-tuned"]), 2, "+") if agent in rewards else "n/a"
            for agent in ("ppo", "fluid", "psaccf")
        ]
        gains.append([name, tuned, *leads])
        if load:
            by_load.append(rewards)
    mean = sum(by_load) / len(by_load)
    lead = plus_minus(*percent_gain(mean["ppo"], mean["psaccf"]), 2, "+")
    return f"""
## The `{reward}` reward

{Table(["scenario", "highest", *AGENTS], scores, 2).markdown()}
Averaged over the six loads, `ppo` leads default PSACCF by {lead}%. The paired lead over `psaccf-tuned`, in percent:

{Table(["scenario", "tuned ε, φ", "ppo", "fluid", "psaccf"], gains, 2).markdown()}"""


if __name__ == "__main__":
    PAGE.write_text(INTRODUCTION + section("paper") + section("fair_profit"), encoding="utf-8")
