"""Plain Stable-Baselines3."""

import functools

import gymnasium
import numpy as np
import pytest
from sb3_contrib import QRDQN, MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecMonitor

from agents import SliceVecEnv
from baselines import PSACCF
from slice_env import InputError, SliceAdmissionEnv, benchmark
from tests.helpers import assert_same, fixed, scenario_of


def assert_same_steps(ours, theirs, masks):
    for env in (ours, theirs):
        env.seed(5)
    assert_same(ours.reset(), theirs.reset())
    ours.action_space.seed(0)
    kept = []
    for _ in range(20):
        actions = np.array([ours.action_space.sample() for _ in range(ours.num_envs)])
        kept.append((ours.step(actions), theirs.step(actions)))
        assert_same(ours.reset_infos, theirs.reset_infos)
        if masks:
            assert_same(ours.env_method("action_masks"), theirs.env_method("action_masks"))
    for step, expected in kept:  # compared late, to catch a reused buffer
        assert_same(step, (expected[0], expected[1].astype(np.float32), *expected[2:]))
    assert_same(ours.reset(), theirs.reset())


@pytest.mark.parametrize(
    "settings",
    [{}, {"observation": "full", "preemption": True}, {"observation": "features", "action": "shares", "load": (1, 20)}],
)
def test_equal_to_dummy_vec_env(settings):
    dummy = DummyVecEnv([functools.partial(SliceAdmissionEnv, horizon=6, **settings)] * 3)
    assert_same_steps(SliceVecEnv(3, horizon=6, **settings), dummy, masks="action" not in settings)


@pytest.mark.slow
@pytest.mark.parametrize("start_method", ["fork", "spawn"])
def test_subproc_vec_env(start_method):
    env = SubprocVecEnv([functools.partial(SliceAdmissionEnv, horizon=6)] * 2, start_method)
    try:
        assert_same_steps(SliceVecEnv(2, horizon=6), env, masks=True)
    finally:
        env.close()


def test_attributes():
    env = SliceVecEnv(3, load=5)
    assert [scenario.load for scenario in env.get_attr("scenario", [0, 2])] == [5, 5]
    assert env.has_attr("action_masks")
    assert not env.has_attr("colour")
    env.set_attr("colour", "red", 1)
    assert env.get_attr("colour", 1) == ["red"]


def test_evaluate_policy_on_a_heuristic():
    env = VecMonitor(SliceVecEnv(3, observation="full", horizon=50))
    env.seed(0)
    mean, _ = evaluate_policy(PSACCF(), env, n_eval_episodes=3)
    assert mean / 50 == pytest.approx(benchmark([PSACCF], horizon=50, seeds=3).summary.reward.item(), rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "policy", "make_env"),
    [
        (PPO, "MultiInputPolicy", SliceAdmissionEnv),
        (PPO, "MultiInputPolicy", lambda: "slice_env:SliceAdmission-v0"),
        (PPO, "MlpPolicy", lambda: SliceVecEnv(2, observation="features", action="shares")),
        (MaskablePPO, "MultiInputPolicy", lambda: SliceVecEnv(2, observation="full")),
    ],
)
def test_a_users_own_model_goes_into_the_benchmark(algorithm, policy, make_env):
    model = algorithm(policy, make_env(), n_steps=64, n_epochs=1, seed=0).learn(128)
    settings = {"observation": "features", "action": "shares"} if policy == "MlpPolicy" else {}
    masked = algorithm is MaskablePPO
    env = SliceAdmissionEnv(horizon=30, **({"observation": "full"} if masked else settings))
    obs, total = env.reset(seed=0)[0], 0
    for _ in range(30):
        masks = {"action_masks": env.action_masks()} if masked else {}
        obs, reward, *_ = env.step(model.predict(obs, deterministic=True, **masks)[0])
        total += reward
    assert benchmark([model], horizon=30, seeds=1).episodes.reward.item() == pytest.approx(total / 30)
    with pytest.raises(InputError, match="none of those of scenario 'metro'"):
        benchmark([model], "metro")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "settings"), [(DQN, {}), (QRDQN, {"policy_kwargs": {"n_quantiles": 8}})], ids=["DQN", "QRDQN"]
)
def test_q_learning_finds_out_which_requests_to_decline(algorithm, settings):
    """A free request would hold the only server for as long as ten paying ones."""
    free = {"demand": [1], "rate": 0.5, "lifetime": fixed(10), "patience": fixed(1), "price": 0}
    scenario = scenario_of(free, free | {"lifetime": fixed(1), "fee": 1}, horizon=200)
    env = gymnasium.make("slice_env:SliceRequest-v0", scenario=scenario, reward="profit")
    model = algorithm("MlpPolicy", env, gamma=0.8, learning_rate=3e-3, target_update_interval=100, seed=0, **settings)
    earned, _ = evaluate_policy(model.learn(2500), model.get_env(), n_eval_episodes=5)
    assert earned / 200 > 0.8 * (1 - np.exp(-0.5))  # the best policy earns in every slot with a paying request
