"""Stable-Baselines3 models in the benchmark, against the same models played by hand."""

import json

import gymnasium
import numpy as np
import pytest
from pytest import approx
from stable_baselines3 import A2C, DQN
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecCheckNan, VecEnvWrapper, VecMonitor, VecNormalize

from agents import SliceVecEnv
from baselines import MHPF
from slice_env import InputError, SliceAdmissionEnv, SliceRequestEnv, benchmark
from tests.helpers import assert_same

HORIZON, SEEDS = 40, 2
SHARES = {"action": "shares", "horizon": HORIZON}


def trained(envs):
    policy = "MultiInputPolicy" if isinstance(envs.observation_space, gymnasium.spaces.Dict) else "MlpPolicy"
    return A2C(policy, envs, seed=0, learning_rate=0.02).learn(200)


def by_hand(model, see=lambda obs: obs, **settings):
    env, total = SliceAdmissionEnv(reward="profit", **SHARES, **settings), 0.0
    for seed in range(SEEDS):
        obs, _ = env.reset(seed=seed)
        for _ in range(HORIZON):
            obs, reward, *_ = env.step(model.predict(see(obs), deterministic=True)[0])
            total += reward
    return total / SEEDS / HORIZON


def results_of(model, **settings):
    return benchmark({"a": model}, reward="profit", horizon=HORIZON, seeds=SEEDS, **settings)


def score(model, **settings):
    return results_of(model, **settings).summary.reward[0]


def test_preemption_comes_from_the_model_or_else_its_env():
    model = trained(SliceVecEnv(4, observation="features", preemption=True, **SHARES))
    with_it, without = (by_hand(model, observation="features", preemption=flag) for flag in (True, False))
    assert score(model) == approx(with_it) != approx(without)
    model.needs_preemption = False
    assert score(model) == approx(without)


def test_normalization_is_replayed_under_other_wrappers(tmp_path):
    normalizer = VecNormalize(VecMonitor(SliceVecEnv(4, **SHARES)))
    model = trained(VecCheckNan(normalizer))
    right, count = by_hand(model, normalizer.normalize_obs), normalizer.obs_rms["queue_lengths"].count
    assert score(model) == score(lambda: model) == approx(right) != approx(by_hand(model))
    assert normalizer.obs_rms["queue_lengths"].count == count
    model.save(tmp_path / "model")
    with pytest.raises(InputError, match="statistics are not saved"):
        score(A2C.load(tmp_path / "model"))
    assert score(A2C.load(tmp_path / "model", env=normalizer)) == approx(right)


class Halving(VecEnvWrapper):
    def reset(self):
        return self.venv.reset() / 2

    def step_wait(self):
        obs, *rest = self.venv.step_wait()
        return obs / 2, *rest


def test_wrappers_that_cannot_be_replayed_are_refused():
    def envs(wrap):
        return make_vec_env(lambda: wrap(SliceAdmissionEnv(observation="features", **SHARES)), 2)

    halved = envs(lambda env: gymnasium.wrappers.TransformObservation(env, lambda obs: obs / 2, None))
    for wrapped, name in ((halved, "TransformObservation"), (Halving(envs(lambda env: env)), "Halving")):
        model = A2C("MlpPolicy", wrapped)
        with pytest.raises(InputError, match=f"cannot be replayed: {name}"):
            score(model)
    model.ignore_wrappers = True
    assert score(model) == approx(by_hand(model, observation="features"))
    model = A2C("MlpPolicy", envs(lambda env: gymnasium.wrappers.TransformReward(env, np.sign)))
    assert score(model) == approx(by_hand(model, observation="features"))


def test_sampling_is_chosen_recorded_and_repeatable(tmp_path):
    model = trained(SliceVecEnv(4, observation="features", **SHARES))
    sampled = results_of(model, deterministic=False)
    assert sampled.summary.reward[0] == score(model, deterministic=False) != score(model)
    assert results_of(model).details.deterministic.tolist() == [True]
    sampled.save(tmp_path)
    assert json.loads((tmp_path / "run.json").read_text())["settings"]["deterministic"] is False
    assert "a was scored stochastically" in (tmp_path / "report.html").read_text()


def by_request(decide, scenario, observation="features"):
    env, total = SliceRequestEnv(scenario, horizon=HORIZON, reward="profit", observation=observation), 0.0
    for seed in range(SEEDS):
        (obs, info), truncated = env.reset(seed=seed), False
        while not truncated:
            obs, reward, _, truncated, info = env.step(decide(obs, info))
            total += reward
    return total / SEEDS / HORIZON


@pytest.mark.parametrize("normalized", [False, True])
def test_a_model_of_the_request_env(normalized, tmp_path):
    envs = make_vec_env(lambda: SliceRequestEnv(reward="profit", load=2), 1, seed=100)
    envs = VecNormalize(envs) if normalized else envs
    model = DQN("MlpPolicy", envs, seed=0, learning_starts=50, learning_rate=0.01).learn(200)
    see = envs.normalize_obs if normalized else lambda obs: obs
    right = by_request(lambda obs, info: model.predict(see(obs), deterministic=True)[0], "paper")
    assert score(model) == approx(right) != approx(score(MHPF))
    assert right > 0
    model.save(tmp_path / "model")
    if normalized:
        with pytest.raises(InputError, match="statistics are not saved"):
            score(DQN.load(tmp_path / "model"))
    else:
        assert score(DQN.load(tmp_path / "model")) == approx(right)


def test_a_plain_policy_of_the_request_env_is_shown_what_the_env_shows():
    shown = []

    class Mine:
        env, observation = "request", "basic"

        def act(self, obs, info):
            shown.append((obs, {key: info[key] for key in info if key != "action_masks"}))
            return int(obs["slice"] > 0 or obs["available_resources"][0] > 2)

    right, expected = by_request(Mine().act, "loss", "basic"), shown[:]
    shown.clear()
    assert score(Mine, scenario="loss") == approx(right)
    assert_same(shown, expected)
