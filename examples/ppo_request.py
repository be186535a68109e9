"""PPO on SliceRequest-v0 in one file, from nothing to a score on the suite networks-v1. Copy it and change it.

Usage: python examples/ppo_request.py [--steps 4000000] [--seed 0] ...

It needs torch and slice-env's public interface. What differs from textbook PPO is marked with a number.
"""

import argparse
import dataclasses
import time

import gymnasium
import numpy as np
import torch
from torch import nn
from torch.distributions import Bernoulli

import baselines


@dataclasses.dataclass
class Args:
    seed: int = 0
    steps: int = 4_000_000  # offers, over all envs
    n_envs: int = 256
    rollout: int = 128  # offers of each env between updates
    minibatches: int = 24
    learning_rate: float = 6e-3
    clip: float = 0.2
    entropy: float = 0.005
    width: int = 48
    discount_reach: float = 4.0  # in lifetimes
    trace_reach: float = 0.7  # of GAE's lambda, in lifetimes
    suite: str = "networks-v1"
    suite_seeds: int = 30  # with any other number, the results are marked as modified


def network(width: int) -> nn.Sequential:
    layers = [nn.Linear(24, width), nn.Linear(width, width), nn.Linear(width, 1)]
    for layer, gain in zip(layers, (2**0.5, 2**0.5, 0.01), strict=True):
        nn.init.orthogonal_(layer.weight, gain)
        nn.init.zeros_(layer.bias)
    return nn.Sequential(layers[0], nn.ReLU(), layers[1], nn.ReLU(), layers[2], nn.Flatten(-2))


def inputs(obs: np.ndarray) -> torch.Tensor:
    """The last eight features are about fairness, which profit does not depend on."""
    return torch.from_numpy(obs[:, :24])


class Agent:
    """The trained actor, as the benchmark plays it."""

    env = "request"
    plays_for = "profit"
    batched = memoryless = True  # so it is asked about many episodes at once

    def __init__(self, actor: nn.Module) -> None:
        self.actor = actor

    def act(self, obs: np.ndarray, info: dict) -> np.ndarray:
        with torch.no_grad():
            return (self.actor(inputs(obs)) > 0).numpy()


def scales_of(scenario) -> tuple[float, float]:
    """The mean lifetime on this network, and about what it earns in that time."""
    ongoing = scenario.arrival_rates * scenario.mean_lifetimes / max(*scenario.offered_load, 1)
    lifetime = ongoing.sum() / (ongoing / scenario.mean_lifetimes).sum()
    return lifetime, lifetime * ongoing @ (scenario.prices + scenario.fees / scenario.mean_lifetimes)


def train(args: Args) -> nn.Module:
    torch.manual_seed(args.seed)
    actor, critic = network(args.width), network(args.width)  # the logit of admitting, and the value
    optimizer = torch.optim.Adam([*actor.parameters(), *critic.parameters()], fused=True)

    # Every episode has a new network, and none is from a suite. Env i is seeded with seed + i.
    envs = gymnasium.make_vec("slice_env:SliceRequest-v0", args.n_envs, scenario="generated", reward="profit")
    obs, info = envs.reset(seed=(args.seed + 1) * 1_000_000)
    lifetime, unit = np.transpose([scales_of(scenario) for scenario in envs.scenarios])
    earned, slots = np.zeros((2, args.n_envs))  # running sums
    ended = np.zeros(args.n_envs, bool)

    updates, started = max(args.steps // (args.n_envs * args.rollout), 1), time.perf_counter()
    for update in range(updates):
        steps = []
        for _ in range(args.rollout):
            features, offer = inputs(obs), info
            with torch.no_grad():
                logits = actor(features)
            actions = torch.bernoulli(logits.sigmoid())
            obs, _, _, truncated, info = envs.step(actions.numpy())

            # 1. An answer matters only if the request fits. The step after an episode's last only resets its env.
            decided = (offer["action_mask"][:, 1] == 1) & ~ended
            # 2. The number of offers in a slot depends on the answers, so the discount and lambda count slots.
            gamma = 1 - 1 / (1 + args.discount_reach * lifetime)
            discount, trace = gamma ** info["slots"], (1 - 1 / (1 + args.trace_reach * lifetime)) ** info["slots"]
            # 3. A request's expected pay is credited on admission, discounted as if it came in over its lifetime.
            pay = (offer["price"] * offer["lifetime"] + offer["fee"]) / (1 + (1 - gamma) * (offer["lifetime"] - 1))
            reward = pay * actions.numpy() * decided / unit
            # 4. Each network has its own unit, and its mean reward a slot is subtracted, to keep values near zero.
            earned, slots = 0.998 * earned + reward, 0.998 * slots + info["slots"]
            reward -= earned / np.maximum(slots, 1) * (1 - discount) / (1 - gamma)
            steps.append((features.numpy(), logits.numpy(), actions.numpy(), decided, ended, reward, discount, trace))

            if ended.any():
                scenarios = envs.scenarios
                for i in np.flatnonzero(ended):
                    (lifetime[i], unit[i]), earned[i], slots[i] = scales_of(scenarios[i]), 0, 0
            ended = truncated

        features, logits, actions, decided, resetting, rewards, discounts, traces = (
            torch.from_numpy(np.array(column)) for column in zip(*steps, strict=True)
        )
        with torch.no_grad():
            values = critic(torch.cat([features, inputs(obs)[None]]))
        # Episodes are truncated and never terminate, so an episode's last observation is valued like any other.
        errors = rewards + discounts * values[1:] - values[:-1]
        advantages, following = torch.zeros(rewards.shape), 0.0
        for t in reversed(range(args.rollout)):
            advantages[t] = following = (errors[t] + discounts[t] * traces[t] * following) * ~resetting[t]
        returns = advantages + values[:-1]
        # 5. Advantages are normalized for each env, so that no network drowns the others.
        advantages /= advantages.std(dim=0) + 1e-6

        before = Bernoulli(logits=logits).log_prob(actions)
        features, actions, before, advantages, returns, decided = (
            column.flatten(0, 1) for column in (features, actions, before, advantages, returns, decided)
        )
        advantages -= advantages[decided].mean()
        optimizer.param_groups[0]["lr"] = args.learning_rate * (1 - update / updates)
        for rows in torch.randperm(len(actions)).chunk(args.minibatches):
            policy = Bernoulli(logits=actor(features[rows]), validate_args=False)
            ratio, advantage = (policy.log_prob(actions[rows]) - before[rows]).exp(), advantages[rows]
            gain = torch.min(ratio * advantage, ratio.clamp(1 - args.clip, 1 + args.clip) * advantage)
            actor_loss = -((gain + args.entropy * policy.entropy()) * decided[rows]).mean()
            critic_loss = nn.functional.smooth_l1_loss(critic(features[rows]), returns[rows])
            optimizer.zero_grad()
            (actor_loss + critic_loss).backward()
            optimizer.step()

        if (update + 1) % 10 == 0:
            seconds, admitted = time.perf_counter() - started, actions[decided].mean()
            print(f"update {update + 1} of {updates}, {seconds:.0f} s: admits {admitted:.0%} of what fits", flush=True)
    return actor


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for field in dataclasses.fields(Args):
        parser.add_argument(f"--{field.name.replace('_', '-')}", type=field.type, default=field.default)
    args = Args(**vars(parser.parse_args()))
    torch.set_num_threads(1)  # networks this small gain nothing from more
    agents = {"ppo": Agent(train(args)), "mhpf": baselines.MHPF}
    print(baselines.benchmark_suite(agents, args.suite, reward="profit", seeds=args.suite_seeds))


if __name__ == "__main__":
    main()
