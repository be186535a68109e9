"""DQN on the servers with a queue, for the reward with costs."""

from access_queue import net_profit, scenario

import agents
import baselines
import slice_env

dqn = agents.train("runs/own", scenario, algorithm="dqn", reward=net_profit, steps=100_000)
entrants = {"admit all": baselines.MHPF, "dqn": dqn}
print(slice_env.benchmark(entrants, scenario, reward=net_profit, seeds=10, warmup=200))
