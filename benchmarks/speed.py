"""The speeds in docs/background/performance.md, each measured beside its peer in the same run.

Usage: python benchmarks/speed.py [single batch episodes differing own stays networks threads scaling vecenv]
Needs the dev extra. Run it on an idle machine.
"""

import functools
import statistics
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import gymnasium
import numpy as np

from baselines import MHPF, PSACCF
from slice_env import Scenario, SliceAdmissionEnv, SliceAdmissionVectorEnv, benchmark, generate_scenario, load_scenario

ID, REQUEST_ID = "slice_env:SliceAdmission-v0", "slice_env:SliceRequest-v0"
SIGMAS = {"size": 0.6, "shape": 0.3, "pay": 0.5}
PAPER = load_scenario("paper", load=9)


def medians(*runs: Callable[[], float], repeats: int = 5) -> list[float]:
    """Take turns, so that a busy moment hits every run alike. The first round only warms up."""
    rounds = [[run() for run in runs] for _ in range(repeats + 1)]
    return [statistics.median(results) for results in zip(*rounds[1:], strict=True)]


def step_seconds(env_id: str, **settings: Any) -> float:
    """Of one step with a random action, resets included."""
    env = gymnasium.make(env_id, **settings)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(20_000)]
    started = time.perf_counter()
    for action in actions:
        _, _, terminated, truncated, _ = env.step(action)
        if terminated or truncated:
            env.reset()
    return (time.perf_counter() - started) / len(actions)


def batch_seconds(env_id: str, reward: Any) -> float:
    envs = gymnasium.make_vec(env_id, 256, reward=reward)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(500)]
    started = time.perf_counter()
    for action in actions:
        envs.step(action)
    return time.perf_counter() - started


def slot_seconds(scenario: Scenario = PAPER, envs: int = 256, policy: Any = PSACCF, **threads: int) -> float:
    """Of one episode's slot: the decision and the step."""
    env, agent = SliceAdmissionVectorEnv(envs, scenario, **threads), policy(scenario, **threads)
    obs, info = env.reset(seed=0)
    started = time.perf_counter()
    for _ in range(scenario.horizon):
        obs, _, _, _, info = env.step(agent.act(obs, info))
    return (time.perf_counter() - started) / scenario.horizon / envs


def ciw_slot_seconds() -> float:
    import ciw

    def exponentials(rate_of: Callable[[Any], float]) -> dict[str, list[Any]]:
        return {s.name: [ciw.dists.Exponential(rate_of(s))] for s in PAPER.slices}

    ciw.seed(0)
    network = ciw.create_network(
        arrival_distributions=exponentials(lambda s: s.rate * PAPER.load),
        service_distributions=exponentials(lambda s: 1 / s.lifetime.scale),
        reneging_time_distributions=exponentials(lambda s: 1 / s.patience.scale),
        priority_classes={s.name: rank for rank, s in enumerate(reversed(PAPER.slices))},
        number_of_servers=[85],
    )
    simulation, started = ciw.Simulation(network), time.perf_counter()
    simulation.simulate_until_max_time(PAPER.horizon)
    return (time.perf_counter() - started) / PAPER.horizon


def benchmark_slot_seconds(scenario: Scenario = PAPER, seeds: int = 1024, jobs: int = 1, policy: Any = PSACCF) -> float:
    """Of one episode's slot in `benchmark`, its tables included."""
    started = time.perf_counter()
    benchmark([policy], scenario, seeds=seeds, jobs=jobs)
    return (time.perf_counter() - started) / scenario.horizon / seeds


def single() -> None:
    ids = (ID, REQUEST_ID, "CartPole-v1")
    *ours, cartpole = medians(*(functools.partial(step_seconds, env_id) for env_id in ids))
    for env_id, seconds in zip(ids, ours, strict=False):
        print(f"{env_id}: {seconds * 1e6:.1f} µs a step, CartPole {cartpole * 1e6:.1f}, ratio {seconds / cartpole:.2f}")


class SteppedPSACCF(PSACCF):
    """With an `act` of its own, it is stepped as a user's agent is."""

    def act(self, obs: Any, info: Any = None) -> Any:
        return super().act(obs, info)


def episodes() -> None:
    two_jobs, mhpf = (functools.partial(benchmark_slot_seconds, **given) for given in ({"jobs": 2}, {"policy": MHPF}))
    one, two, simplest, bare, peer = medians(benchmark_slot_seconds, two_jobs, mhpf, slot_seconds, ciw_slot_seconds)
    print(
        f"benchmark: {one * 1e6:.2f} µs a slot, {one / bare:.2f} of the bare loop's time, {peer / one:,.0f} times Ciw"
    )
    print(f"with MHPF: {simplest * 1e6:.2f} µs a slot")
    print(f"jobs=2: {one / two:.2f} times jobs=1, {peer / two:,.0f} times Ciw")
    for name in ("paper", "loss"):
        runs = [
            functools.partial(benchmark_slot_seconds, load_scenario(name), 64, 1, p) for p in (PSACCF, SteppedPSACCF)
        ]
        whole, stepped = medians(*runs, repeats=3)
        print(f"{name}: {whole * 1e6:.2f} µs a slot, {stepped / whole:.1f} times as fast as stepped in batches")


def differing() -> None:
    factors = {name: {"distribution": "lognormal", "sigma": sigma} for name, sigma in SIGMAS.items()}
    for alike in (PAPER, load_scenario("edge"), load_scenario("loss"), *map(generate_scenario, range(3))):
        varied = alike.replace(slices=[s.model_dump() | factors for s in alike.slices])
        whole = medians(*(functools.partial(benchmark_slot_seconds, s, 128) for s in (alike, varied)))
        stepped = medians(*(functools.partial(step_seconds, ID, scenario=s) for s in (alike, varied)), repeats=3)
        print(
            f"{alike.name}: requests that differ take {whole[1] / whole[0]:.2f} times as long in whole episodes, "
            f"and {stepped[1] / stepped[0]:.2f} in a single env"
        )


def own() -> None:
    """A user's reward and requests. The requests function only hands over a table, so that it takes no time itself."""
    rewards = "profit", lambda scores: scores.profit
    for env_id in (ID, REQUEST_ID):
        for name in ("paper", "loss"):
            runs = [functools.partial(step_seconds, env_id, scenario=name, reward=r) for r in rewards]
            named, function = medians(*runs)
            print(f"{env_id} on {name}: a step with a reward function takes {function / named:.2f} times as long")
        named, function = medians(*(functools.partial(batch_seconds, env_id, r) for r in rewards))
        print(f"{env_id}, 256 envs: a step with a reward function takes {function / named:.2f} times as long")
    factors = {name: {"distribution": "lognormal", "sigma": sigma} for name, sigma in SIGMAS.items()}
    for alike in (PAPER, load_scenario("edge"), load_scenario("loss")):
        drawn, rng = alike.replace(slices=[s.replace(**factors) for s in alike.slices]), np.random.default_rng(0)
        rates = drawn.arrival_rates
        k = rng.choice(drawn.n_slices, round(rates.sum() * drawn.horizon), p=rates / rates.sum())
        size = rng.lognormal(-0.18, 0.6, len(k))
        table = {
            "slot": np.sort(rng.integers(drawn.horizon, size=len(k))),
            "slice": np.array(drawn.slice_names)[k],
            "lifetime": rng.geometric(1 / drawn.mean_lifetimes[k]),
            "demand": drawn.demand[k] * size[:, None],
            "price": drawn.prices[k] * size,
            "fee": drawn.fees[k] * size,
        }
        both = drawn, alike.replace(requests=lambda *_, table=table: table)
        whole = medians(*(functools.partial(benchmark_slot_seconds, each, 128) for each in both))
        stepped = medians(*(functools.partial(step_seconds, ID, scenario=each) for each in both), repeats=3)
        print(
            f"{alike.name}: a function's requests take {whole[1] / whole[0]:.2f} times as long as drawn ones that "
            f"differ in whole episodes, and {stepped[1] / stepped[0]:.2f} in a single env"
        )


def stays() -> None:
    def network(times: int, **keys: Any) -> Scenario:
        slice_ = {"demand": [1], "rate": 5, "lifetime": 10 * times, "patience": 5 * times, **keys}
        return Scenario(capacity=[50 * times], horizon=20_000, slices=[slice_ | {"name": name} for name in "ab"])

    for keys in ({}, {"size": {"distribution": "lognormal", "sigma": SIGMAS["size"]}}, {"elastic": True}):
        runs = [functools.partial(benchmark_slot_seconds, network(times, **keys), 8, 1, MHPF) for times in (1, 100)]
        short, long = medians(*runs, repeats=3)
        print(f"lifetimes and patience 100 times as long, with {keys}: {long / short:.2f} times the time")


def networks() -> None:
    def seconds(env_id: str, scenario: Any, steps: int, **settings: Any) -> float:
        envs = gymnasium.make_vec(env_id, 64, scenario=scenario, reward="profit", **settings)
        action = np.ones(envs.action_space.shape, envs.action_space.dtype)
        envs.reset(seed=0)
        started = time.perf_counter()
        for _ in range(steps):
            envs.step(action)
        return (time.perf_counter() - started) / steps

    flat = {"observation": "features", "action": "shares"}
    for env_id, shape, steps, settings in ((REQUEST_ID, (), 20_000, {}), (ID, (4, 2), 3003, flat)):
        scenarios = ["generated", *(generate_scenario(seed, *shape) for seed in range(4))]
        many, *ones = medians(*(functools.partial(seconds, env_id, s, steps, **settings) for s in scenarios), repeats=1)
        print(f"{env_id}, 64 envs: a new network each episode takes {many / np.mean(ones):.2f} times as long as one")


def batch() -> None:
    ours, peer = medians(slot_seconds, ciw_slot_seconds)
    print(f"256 envs with PSACCF: {1 / ours:,.0f} slots a second, Ciw {1 / peer:,.0f}, ratio {peer / ours:,.0f}")


def threads() -> None:
    def side_by_side(envs: int) -> float:
        with ThreadPoolExecutor(2) as pool:
            return max(pool.map(lambda _: slot_seconds(envs=envs // 2), range(2))) / 2

    for envs in (256, 2048):
        runs = [functools.partial(slot_seconds, envs=envs, threads=count) for count in (1, 2)]
        one, two, halves = medians(*runs, functools.partial(side_by_side, envs), repeats=3)
        print(f"{envs} envs: threads=2 is {one / two:.2f} times one thread; a thread for each half {one / halves:.2f}")


def scaling() -> None:
    base = PAPER.replace(horizon=300)
    copies = [s.model_copy(update={"name": f"{s.name} {i}"}) for s in base.slices for i in range(10)]
    larger = {
        "load": base.replace(load=90),
        "capacity": base.replace(capacity=(20, 20)),
        "load and capacity": base.replace(load=90, capacity=(20, 20)),
        "slices": base.replace(slices=copies, gap_weights=(0.1,) * 39),
        "slices and capacity": base.replace(slices=copies, gap_weights=(0.1,) * 39, capacity=(20, 20)),
    }
    for name, scenario in larger.items():
        runs = [functools.partial(slot_seconds, s, 256, policy) for policy in (MHPF, PSACCF) for s in (base, scenario)]
        times = medians(*runs, repeats=1)
        print(
            f"ten times the {name}: {times[1] / times[0]:.1f} times the time with MHPF, "
            f"{times[3] / times[2]:.1f} with PSACCF"
        )


def vecenv() -> None:
    import torch
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv

    from agents import SliceVecEnv
    from agents.ppo.models import build_model
    from agents.ppo.training_env import TrainingEnv
    from agents.runs.task import Case
    from agents.settings import OnPolicySettings

    def learn(name: str, env: VecEnv, model: Any) -> None:
        step_wait, inside = env.step_wait, []

        def timed() -> Any:
            started = time.perf_counter()
            result = step_wait()
            inside.append(time.perf_counter() - started)
            return result

        model.learn(1)
        env.step_wait = timed
        started = time.perf_counter()
        model.learn(200_000)
        total = time.perf_counter() - started
        print(
            f"{name}: {model.num_timesteps / total:,.0f} steps a second, {sum(inside) / total:.0%} in the env, "
            f"{np.mean(inside) * 1e6 / env.num_envs:.1f} µs a step"
        )

    torch.set_num_threads(1)
    spaces = {"observation": "features", "action": "shares"}
    for env in (SliceVecEnv(128, **spaces), DummyVecEnv([lambda: SliceAdmissionEnv(**spaces)] * 128)):
        learn(f"plain PPO on {type(env).__name__}", env, PPO("MlpPolicy", env, n_steps=64, batch_size=1024))
    env = TrainingEnv([Case.of(PAPER, None, None)], OnPolicySettings(), [0.0])
    learn("slice-env train", env, build_model(env, OnPolicySettings()))


if __name__ == "__main__":
    benchmarks = {
        f.__name__: f for f in (single, batch, episodes, differing, own, stays, networks, threads, scaling, vecenv)
    }
    for chosen in sys.argv[1:] or benchmarks:
        benchmarks[chosen]()
