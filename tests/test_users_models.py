"""Stable-Baselines3 models in the benchmark, against the same models played by hand."""

import functools
import json

import cloudpickle
import gymnasium
import numpy as np
import pytest
from pytest import approx
from sb3_contrib import MaskablePPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import A2C, DQN
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecCheckNan, VecEnvWrapper, VecMonitor, VecNormalize

from agents import SliceVecEnv
from baselines import MHPF
from slice_env import InputError, SliceAdmissionEnv, SliceRequestEnv, benchmark, wrap_model
from slice_env.benchmarking.adapters.models import portable
from tests.helpers import assert_same

pytestmark = pytest.mark.filterwarnings("ignore:a played for the paper reward", "ignore:A loaded model does not")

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
    assert score(cloudpickle.loads(cloudpickle.dumps(portable(model)))) == approx(right)  # as sent to a worker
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
    with pytest.warns(UserWarning, match="changes nothing here"):
        score(MHPF, deterministic=False)


def by_request(decide, scenario, observation="features"):
    env, total = SliceRequestEnv(scenario, horizon=HORIZON, reward="profit", observation=observation), 0.0
    for seed in range(SEEDS):
        (obs, info), truncated = env.reset(seed=seed), False
        while not truncated:
            obs, reward, _, truncated, info = env.step(decide(obs, info))
            total += reward
    return total / SEEDS / HORIZON


@pytest.mark.slow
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


def test_a_loaded_model_that_saw_preemption_keeps_it_and_the_results_say_so(tmp_path):
    trained(SliceVecEnv(4, observation="full", preemption=True, **SHARES)).save(tmp_path / "model")
    model = A2C.load(tmp_path / "model")
    results = results_of(model)
    with_it, without = (by_hand(model, observation="full", preemption=flag) for flag in (True, False))
    assert results.summary.reward[0] == approx(with_it) != approx(without)
    assert results.notes()[0].endswith("with preemption.")


def test_a_subclass_is_asked_through_its_own_predict():
    class Shy(A2C):
        def predict(self, *arguments, **options):
            action, state = super().predict(*arguments, **options)
            return action - 0.8, state

    model = Shy("MlpPolicy", SliceVecEnv(2, observation="features", **SHARES), seed=0)
    assert score(model) == approx(by_hand(model, observation="features")) != approx(score(model.policy))
    assert model.get_env() is not None


def test_masks_of_ones_own_and_an_env_subclass_are_refused():
    def closed_when_busy(env):
        masks = env.unwrapped.action_masks()
        masks[1 : env.action_space.nvec[0]] &= masks[-env.action_space.nvec[-1] + 4]
        return masks

    class Shifted(SliceAdmissionEnv):
        def step(self, action):
            return super().step(action - 0.5)

    def masked(masks):
        env = SliceAdmissionEnv(observation="features", on_infeasible="raise", horizon=HORIZON)
        return MaskablePPO("MlpPolicy", ActionMasker(env, masks), seed=0)

    assert score(masked(lambda env: env.unwrapped.action_masks())) > 0
    with pytest.raises(InputError, match="cannot be replayed: ActionMasker"):
        score(masked(closed_when_busy))
    with pytest.raises(InputError, match="cannot be replayed: Shifted"):
        score(A2C("MlpPolicy", Shifted(observation="features", **SHARES)))


def test_a_policy_of_the_request_env_cannot_preempt():
    class Mine:
        env, needs_preemption = "request", True
        act = staticmethod(lambda obs, info: 1)

    with pytest.raises(InputError, match="needs preemption"):
        score(Mine)


def test_results_that_do_not_say_so_were_deterministic(tmp_path, monkeypatch):
    monkeypatch.setattr("slice_env.benchmarking.reports.pages.report_html", lambda *_: "")
    results = results_of(A2C("MlpPolicy", SliceVecEnv(1, observation="features", **SHARES)))
    del results.settings["deterministic"]
    results.save(tmp_path)
    results.settings["deterministic"] = True
    results.save(tmp_path)
    results.settings["deterministic"] = False
    with pytest.raises(InputError, match="differs in: deterministic"):
        results.save(tmp_path)


@pytest.mark.slow
def test_a_loaded_model_is_told_once_what_was_assumed_and_takes_a_transform(tmp_path):
    env = gymnasium.wrappers.TransformObservation(SliceRequestEnv(reward="profit", load=2), np.negative, None)
    model = DQN("MlpPolicy", env, seed=0, learning_starts=50, learning_rate=0.01).learn(200)
    right = by_request(lambda obs, info: model.predict(-obs, deterministic=True)[0], "paper")
    model.save(tmp_path / "model")
    loaded = DQN.load(tmp_path / "model")
    with pytest.warns(UserWarning, match="so a, bare played on the env's own observations.*wrap_model") as told:
        results = benchmark({"a": [loaded, loaded], "bare": loaded.policy}, load=[5, 9], horizon=5, seeds=2)
    assert (len(told), results.warnings()) == (1, [str(told[0].message)])
    for each in (model, loaded):
        results = results_of(cloudpickle.loads(cloudpickle.dumps(wrap_model(each, transform_observation=np.negative))))
        assert (results.summary.reward[0], results.warnings()) == (approx(right), [])
    loaded.ignore_wrappers = True
    results = results_of(loaded)
    assert (results.summary.reward[0] != approx(right), results.warnings()) == (True, [])


def test_transforms_may_change_the_spaces_and_excuse_only_their_own_kind_of_wrapper():
    env = SliceAdmissionEnv(observation="basic", **SHARES)
    halve, flatten = lambda action: action / 2, functools.partial(gymnasium.spaces.flatten, env.observation_space)
    wider = gymnasium.spaces.Box(-2, 2, (4,))
    model = A2C(
        "MlpPolicy",
        gymnasium.wrappers.TransformAction(gymnasium.wrappers.FlattenObservation(env), halve, wider),
        seed=0,
    )
    with pytest.raises(InputError, match="cannot be replayed: TransformAction"):
        wrap_model(model, transform_observation=flatten, observation="basic")
    transforms = {"transform_observation": flatten, "transform_action": halve}
    with pytest.raises(InputError, match="If a wrapper changed the space"):
        score(wrap_model(model, **transforms))

    class ByHand:
        observation, action = "basic", "shares"
        act = staticmethod(lambda obs, info: halve(model.predict(flatten(obs), deterministic=True)[0]))

    results = results_of(wrap_model(model, **transforms, observation="basic", action="shares"))
    assert (results.summary.reward[0], results.played_for) == (approx(score(ByHand)), {"a": "paper"})
