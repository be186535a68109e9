"""Playing an agent's episodes: whole in compiled code if it is a shipped one, or else a slot at a time."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.utils import seeding

from slice_env.agent import plays_compiled
from slice_env.benchmarking.adapters.building import declared
from slice_env.benchmarking.running.episodes import Episodes
from slice_env.benchmarking.running.progress import Report, Stage
from slice_env.benchmarking.seeds import reset_agent
from slice_env.common.arrays import Ints
from slice_env.core.decided import ScoresReader
from slice_env.core.playing import Marks, Player
from slice_env.core.simulator import Simulator
from slice_env.envs.admission.single import SliceAdmissionEnv
from slice_env.envs.admission.vector import SliceAdmissionVectorEnv
from slice_env.envs.base.rewards import Reward
from slice_env.envs.base.starts import Starts
from slice_env.rewards import RewardLike, copied_for_each_episode
from slice_env.scenario.model import Scenario

# A compiled call is kept short, because progress and Ctrl-C wait for it, and small, because it lists every slot.
_SECONDS_A_CALL, _MOST_SLOTS_A_CALL, _MOST_GROWTH = 0.1, 32768, 64


def runs_compiled(agent: Any) -> bool:
    if not plays_compiled(agent) or not agent.batched:
        return False
    own_action = "choices" if agent.gives_choices else "counts"
    return declared(agent, "action", "counts") == own_action and declared(agent, "observation", "full") == "full"


def play_compiled(
    agent: Any, scenario: Scenario, reward: RewardLike, span: str, seeds: Sequence[int], ends: Ints, report: Report
) -> Episodes:
    size, starts = len(seeds), Starts(scenario, None, None, span)
    scoring = Reward(copied_for_each_episode(reward), scenario, agent.needs_preemption, size)
    scoring.begin(range(size))
    reset_agent(agent, list(seeds))
    report(0, Stage.SIMULATOR)
    policy, preemption = agent.compiled_policy(size), bool(agent.needs_preemption)
    simulator = Simulator(scenario, size, preemption, choosing=agent.gives_choices, runs_only=policy.runs_only)
    drawn = [starts.draw(seeding.np_random(seed)[0], seed) for seed in seeds]
    simulator.reset(np.ones(size, bool), *zip(*drawn, strict=True))
    player = Player(simulator, agent.known_network, policy, ends)
    sums, total, done, slots = np.empty((size, len(ends))), np.zeros(size), 0, 1
    while done < scenario.horizon:
        started = time.perf_counter()
        decided = player.play(slots := min(slots, scenario.horizon - done), scoring.own)
        if scoring.own:
            each = map(scoring.of_own, decided.scores["row"].tolist(), ScoresReader(*decided).many(slice(None)))
            rewards = np.fromiter(each, float).reshape(size, slots)
        else:
            rewards = scoring.of(decided.scores).reshape(size, slots)
        rewards[:, 0] += total
        running = rewards.cumsum(axis=1)  # in order, so that it rounds as a sum of steps does
        marked = (ends > done) & (ends <= done + slots)
        sums[:, marked], total = running[:, ends[marked] - done - 1], running[:, -1]
        done += slots
        report(done * size, Stage.SIMULATOR)
        growth = min(_SECONDS_A_CALL / max(time.perf_counter() - started, 1e-9), _MOST_GROWTH)
        slots = max(
            1, min(int(slots * growth), _MOST_SLOTS_A_CALL // size // (scenario.n_slices if scoring.own else 1))
        )
    return Episodes.of(seeds, simulator.state, player.marks, sums)


def play_stepped(
    agent: Any, scenario: Scenario, reward: RewardLike, span: str, seeds: Sequence[int], ends: Ints, report: Report
) -> Episodes:
    report(0, Stage.SIMULATOR)
    settings: dict[str, Any] = {
        "scenario": scenario,
        "reward": copied_for_each_episode(reward),
        "span": span,
        "observation": declared(agent, "observation", "full"),
        "action": declared(agent, "action", "counts"),
        "preemption": bool(getattr(agent, "needs_preemption", False)),
    }
    batched = getattr(agent, "batched", False)
    env: Any = SliceAdmissionVectorEnv(len(seeds), **settings) if batched else SliceAdmissionEnv(**settings)
    seed = list(seeds) if batched else seeds[0]
    obs, info = env.reset(seed=seed)
    report(0, Stage.BUILDING)
    reset_agent(agent, seed)
    needs_masks, plans = getattr(agent, "needs_masks", False), getattr(agent, "plans", False) is True
    simulator = env.batch.simulator
    marks, sums, total, slot = Marks.blank(simulator.state, ends), np.empty((len(seeds), len(ends))), 0.0, 0
    for stretch, end in enumerate(ends.tolist()):
        while slot < end:
            if needs_masks:
                info["action_masks"] = env.action_masks()
            if plans:
                info["fork"] = env.fork
            obs, gained, _, _, info = env.step(agent.act(obs, info))
            total = total + gained
            slot += 1
            report(slot * len(seeds), Stage.DECIDING)
        marks.take(simulator.state, stretch)
        sums[:, stretch] = total
    return Episodes.of(seeds, simulator.state, marks, sums)
