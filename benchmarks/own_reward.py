"""How much DQN and PPO learn, with default settings, from a cost for each lost request on the preset `loss`.

Such a cost equals a higher fee, so the exact optimum gives the best policy. Each agent's share is of the gain from the
best policy that ignores the cost to the best that knows it.

Usage: python benchmarks/own_reward.py [dqn] [ppo]
"""

import sys
import tempfile

import numpy as np

import agents
import baselines
import slice_env

# Of losing a request of each slice. The last makes the lowest slice worth more than the highest.
COSTS = [(5, 5, 5), (2.5, 0, 0), (4, 0, 0)]
TRAINING_SEEDS, EPISODES = range(3), 200


def measure(costs: tuple[float, ...], algorithms: list[str]) -> None:
    loss = slice_env.load_scenario("loss")
    dearer = loss.replace(slices=[s.replace(fee=s.fee + cost) for s, cost in zip(loss.slices, costs, strict=True)])

    def net_profit(scores: slice_env.Scores) -> float:
        return scores.profit - np.dot(costs, scores.balked + scores.reneged)

    def score(agent: object) -> float:
        return slice_env.benchmark([agent], loss, reward=net_profit, seeds=EPISODES).summary.reward[0]

    knowing = baselines.Optimal(dearer)
    knowing.rests_on = ()  # it is meant to play the network with the true fees
    ignoring, best = score(baselines.Optimal), score(knowing)
    print(f"With the costs {costs}, ignoring them earns {ignoring:.4f}, and the best policy {best:.4f}")
    for algorithm in algorithms:
        for seed in TRAINING_SEEDS:
            with tempfile.TemporaryDirectory() as folder:
                agent = agents.train(folder, loss, algorithm=algorithm, env="request", reward=net_profit, seed=seed)
            share = (score(agent) - ignoring) / (best - ignoring)
            print(f"{algorithm}, seed {seed}: {share:.1%} of the gain", flush=True)


if __name__ == "__main__":
    for each in COSTS:
        measure(each, sys.argv[1:] or ["dqn"])
