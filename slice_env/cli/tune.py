"""`slice-env tune`"""

from typing import Annotated

import typer

import slice_env
from slice_env.benchmarking.seeds import seed_range
from slice_env.cli import options
from slice_env.cli.terminal import say, show_table
from slice_env.common.tables import Table, csv_text, reward_digits
from slice_env.rewards import reward_settings

EXAMPLE = "slice-env tune --load 5,9 --reward fair_profit --out tuned"


def tune(
    scenario: options.ScenarioOption = "paper",
    load: options.Loads = None,
    requests: options.Requests = None,
    reward: options.Reward = "paper",
    seeds: Annotated[int, typer.Option(help="Episodes for each setting tried. No benchmark uses them.")] = 16,
    horizon: options.Horizon = None,
    out: options.Out = None,
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
) -> None:
    """Search PSACCF's epsilon and phi for a scenario, load and reward."""
    seed_range(seeds)
    base = slice_env.load_scenario(scenario, horizon=horizon, requests=options.parse_function(requests))
    goal = options.parse_reward(reward)
    scenarios = {each: base.replace(load=each) for each in options.parse_loads(load) or [base.load]}

    import pandas as pd

    from baselines.tuning import check_tunable, search
    from slice_env.benchmarking.running.store import scenario_settings
    from slice_env.benchmarking.running.sweep import Sweep
    from slice_env.common.files import write_atomically

    check_tunable(base, goal)
    settings = scenario_settings(base) | {"loads": list(scenarios), **reward_settings(goal), "seeds": seeds}
    sweep = Sweep(jobs, cluster)
    with options.sweeping("tune", settings, out, sweep):
        tried = pd.DataFrame(
            {"load": each, **candidate._asdict()}
            for each, at_load in scenarios.items()
            for candidate in search(at_load, goal, seeds, sweep)
        )
        default = tried[(tried["epsilon"] == 0.1) & (tried["phi"] == 1)]
        best = tried.drop_duplicates("load").assign(default_reward=default["reward"].to_numpy())
        if out:
            write_atomically(out / "candidates.csv", csv_text(tried))
            write_atomically(out / "tuned.csv", csv_text(best))
    digits = reward_digits(best["reward"].abs().max())
    rows = [
        [
            f"{row.load:g}",
            f"psaccf:epsilon={row.epsilon:g}:phi={row.phi:g}",
            f"{row.reward:.{digits}f}",
            f"{row.default_reward:.{digits}f}",
        ]
        for row in best.itertuples()
    ]
    show_table(Table(["load", "--agent", "reward", "default PSACCF"], rows, 2), f"{base.name}, {reward} reward")
    say(f"The best of {len(tried)} settings on {seeds} tuning seeds. Score it without bias in `slice-env bench`.")
