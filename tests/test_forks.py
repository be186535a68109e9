"""Copies with another future."""

import copy
import warnings

import gymnasium
import numpy as np
import pytest
from pytest import approx
from scipy import stats

from baselines import MHPF
from slice_env import InputError, SliceAdmissionEnv, SliceRequestEnv, benchmark, export_log
from slice_env.arrivals.markov import MarkovArrivals
from tests.helpers import ROOT, assert_same, column, fixed, play, scenario_of
from tests.strategies import LOGNORMAL

pytestmark = pytest.mark.core

HEAVY = {"distribution": "lognormal", "scale": 8, "sigma": 1}


def run(env, slots, action=None):
    return [env.step(np.zeros(env.scenario.n_slices, int) if action is None else action) for _ in range(slots)]


@pytest.mark.parametrize("preset", ["paper", "cloud"])
def test_a_fork_shows_the_same_and_goes_on_otherwise(preset):
    env, everyone = SliceAdmissionEnv(preset, observation="requests"), np.full(4 if preset == "paper" else 3, 99)
    obs = play(env, MHPF(preset), slots=40)[-1][0]
    untouched, forks = copy.deepcopy(env), [env.fork(seed) for seed in (0, 0, 1)]  # 0 is the episode's own seed
    for fork in forks:
        assert_same(fork.batch.observe(), obs)
    true, first, again, other = (run(each, 30, everyone) for each in (env, *forks))
    assert_same(true, run(untouched, 30, everyone))
    assert_same(first, again)
    for steps in (true, other):
        assert (column(first, "arrivals") != column(steps, "arrivals")).any()


def test_forks_go_on_as_episodes_do():
    """Averaged over episodes, a fork's future must be distributed as the true one."""
    slice_ = {"lifetime": HEAVY, "patience": HEAVY, "size": LOGNORMAL, "rate": 1.2}
    bursts = {"process": "markov", "levels": [0.2, 3], "mean_slots": [25, 10]}
    scenario = scenario_of(slice_ | {"arrivals": bursts}, slice_, window=2, horizon=60)
    envs, some = gymnasium.make_vec("slice_env:SliceAdmission-v0", 1500, scenario=scenario), np.ones((1500, 2), int)
    envs.reset(seed=0)
    busy = run(envs, 30, some)[-1][-1]["recent_arrivals"][:, 0] > 1.5
    fork = envs.fork(0)
    ours, true = run(fork, 6, some), run(envs, 6, some)
    for key in ("arrivals", "reneged", "admitted", "ongoing"):
        for rows in (busy, ~busy):
            differences = (column(ours, key) - column(true, key)).sum(axis=0)[rows]
            assert differences.any(axis=0).all()
            assert (stats.ttest_1samp(differences, 0).pvalue > 1e-3).all(), key


@pytest.mark.parametrize("announced", [False, True])
def test_only_announced_lifetimes_are_kept(announced):
    burst = {"process": "profile", "levels": [1] + [0] * 99, "slots": 2}
    env = SliceAdmissionEnv(scenario_of({"rate": 4, "patience": fixed(9), "announced": announced, "arrivals": burst}))
    env.reset(seed=0)
    env.step([3])
    fork = env.fork(0).fork(1)
    ours, true = (column(run(each, 40, [99]), "ongoing") for each in (fork, env))
    assert (ours == true).all() == announced


def test_nobody_unseen_becomes_too_large():
    wild = {"rate": 9, "demand": [0.6], "size": LOGNORMAL, "lifetime": fixed(1), "patience": fixed(500)}
    env = SliceAdmissionEnv(scenario_of(wild, window=1))
    env.reset(seed=0)
    run(env, 10)
    assert column(run(env.fork(0), 40, [1]), "admitted").all()


def test_the_request_env_forks_within_a_slot():
    env = SliceRequestEnv("cloud")
    env.reset(seed=0)
    obs = [env.step(1) for _ in range(200)][-1][0]
    fork = env.fork(0)
    assert_same(fork.batch.observe(), obs)
    assert sum(fork.step(1)[1] for _ in range(200)) != sum(env.step(1)[1] for _ in range(200))


def test_replacing_the_generator_names_fork():
    env = gymnasium.make("slice_env:SliceAdmission-v0")
    with warnings.catch_warnings(action="error"):
        env.np_random = np.random.default_rng(0)
    env.reset()
    with pytest.warns(UserWarning, match="fork"):
        copy.deepcopy(env).np_random = np.random.default_rng(1)


def test_what_cannot_be_forked_or_exported(tmp_path):
    env = SliceAdmissionEnv(ROOT / "tests/pins/log.toml")
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.fork(0)
    env.reset(seed=0)
    with pytest.raises(InputError, match="only one future"):
        env.fork(0)
    env = SliceAdmissionEnv()
    env.reset(seed=0)
    with pytest.raises(InputError, match="came from"):
        export_log(env.fork(0), tmp_path / "log.csv")


@pytest.mark.parametrize("kind", ["admission", "request"])
def test_a_planner_gets_forks_of_its_own_env(kind):
    class Planner:
        plans, env = True, kind

        def act(self, obs, info):
            fork, action = info["fork"](0), 1 if kind == "request" else obs["queue_lengths"]
            assert_same(fork.batch.observe(), obs)
            fork.step(action)
            return action

    plain = type(
        "Plain", (), {"env": kind, "act": lambda self, obs, info: 1 if kind == "request" else obs["queue_lengths"]}
    )
    results = benchmark([Planner, plain], "cloud", reward="profit", seeds=2, horizon=15)
    assert not results.failures
    assert results.summary.reward[0] == approx(results.summary.reward[1])


def downloads(capacity, size=1):
    """600 episodes, 40 slots in."""
    scenario = scenario_of(
        {"elastic": True, "demand": [1], "rate": 3, "lifetime": 12, "size": size}, capacity=[capacity], horizon=60
    )
    envs = gymnasium.make_vec("slice_env:SliceAdmission-v0", 600, scenario=scenario)
    envs.reset(seed=0)
    run(envs, 40, np.full((600, 1), 99))
    return envs


@pytest.mark.parametrize(("capacity", "size"), [(50, 1), (36, 1), (50, LOGNORMAL)])
def test_elastic_work_is_redrawn_without_bias_or_a_leak(capacity, size):
    envs = downloads(capacity, size)
    with pytest.warns(UserWarning, match="approximation"):
        forks = [envs.fork(seed) for seed in (1, 2)]
    assert_same(forks[0].batch.observe(), envs.batch.observe())
    held = [each.batch.simulator.state.ongoing for each in (envs, *forks)]
    running = held[0]["end"] > 40
    running &= np.arange(running.shape[2]) < envs.batch.simulator.state.slices["ongoing"][:, :, None]
    true, one, other = (each["work"][running] for each in held)
    assert np.corrcoef(one, true)[0, 1] == approx(np.corrcoef(one, other)[0, 1], abs=0.1)
    assert np.corrcoef(one, true)[0, 1] < 0.6
    ours, theirs = (run(each, 5, np.full((600, 1), 99)) for each in (forks[0], envs))
    for key in ("profit", "ongoing"):
        assert column(ours, key).mean(axis=1) == approx(column(theirs, key).mean(axis=1), rel=0.06)


@pytest.mark.filterwarnings("error")
def test_an_elastic_request_that_was_never_sped_up_gets_new_work_exactly():
    env = SliceAdmissionEnv(scenario_of({"elastic": True, "demand": [1], "rate": 9, "lifetime": 30}))
    env.reset(seed=0)
    env.step([1])
    forks = [env.fork(seed).batch.simulator.state.ongoing[0, 0, 0] for seed in range(5)]
    assert len({fork["work"] for fork in forks}) > 2
    assert all(fork["work"] == fork["end"] - 1 for fork in forks)


def test_a_burst_is_inferred_with_the_chains_own_odds():
    # Both levels are alike, so the arrivals say nothing, and the chance stays the long-run share of bursts.
    process = MarkovArrivals(levels=(1, 1), mean_slots=(30, 10))
    generator = np.random.default_rng(0)
    bursting = [process.likely_memory(np.ones(40, int), 1.0, generator) for _ in range(2000)]
    assert np.mean(bursting) == approx(0.25, abs=0.04)
