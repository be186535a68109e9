"""Traps that once gave a wrong number with no warning."""

import contextlib
import importlib.util
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from pytest import approx

import agents
import baselines
import slice_env
from slice_env import InputError, SliceAdmissionEnv, benchmark, load_scenario
from slice_env.agent import CompiledAgent
from slice_env.core.view import Network, Policy, Visible
from tests.helpers import assert_same, column, play, scenario_of, scripted
from tests.strategies import LOGNORMAL

pytestmark = pytest.mark.core

ADMISSION, REQUEST = "slice_env:SliceAdmission-v0", "slice_env:SliceRequest-v0"


@pytest.mark.parametrize(
    "make", [SliceAdmissionEnv, slice_env.SliceRequestEnv, slice_env.SliceAdmissionVectorEnv, agents.SliceVecEnv]
)
def test_assign_refuses_unknown_names(make):
    env = make()
    with pytest.raises(InputError, match=r"scenario\.replace\(capacity="):
        env.assign("capacity", [4, 4])
    with pytest.raises(InputError, match="Did you mean 'load'"):
        env.assign("laod", 3)


def test_the_scenario_attribute_names_the_network_that_is_played():
    env = slice_env.SliceRequestEnv("generated")
    env.reset(seed=5)
    playing = env.scenario
    env.assign("reward", "profit")
    assert env.scenario is playing


@pytest.mark.parametrize("name", ["horizon", "load"])
def test_a_wrappers_scenario_does_not_undo_a_setting_in_silence(name):
    env = gymnasium.make(REQUEST)
    env.scenario = "edge"
    env.unwrapped.assign(name, 50)
    with pytest.warns(UserWarning, match=f"{name}, or the scenario that brings its own"):
        env.reset()


@pytest.mark.parametrize(
    "other",
    [{"window": 16}, {"slices": [{"name": n, "demand": [1], "rate": 1, "lifetime": 1, "patience": 1} for n in "ab"]}],
)
def test_the_infos_of_a_list_of_networks_stack(other):
    first = scenario_of({"size": LOGNORMAL}, {}, window=4)
    kind = {"scenario": [first.replace(**other), first], "observation": "features", "action": "shares"}
    native, sync = (gymnasium.make_vec(ADMISSION, 6, mode, **kind) for mode in ("vector_entry_point", "sync"))
    assert_same(native.reset(seed=0), sync.reset(seed=0))


@pytest.mark.parametrize("key", ["announced", "elastic"])
def test_an_instance_is_refused_where_it_would_be_misinformed(key):
    paper = load_scenario("paper", horizon=20)
    other = paper.replace(slices=[each.replace(**{key: True}) for each in paper.slices])
    for agent in [agents.Generalist(paper, version=2), *[baselines.BidPrice(paper)] * (key == "announced")]:
        with pytest.raises(InputError, match=f"differs in: {key}"):
            benchmark([agent], other)
    unaffected = benchmark({"instance": baselines.PSACCF(paper), "class": baselines.PSACCF}, other, seeds=2).summary
    assert unaffected.reward[0] == unaffected.reward[1]


def test_an_agent_for_alike_requests_warns_in_an_env_where_they_are_not():
    paper = load_scenario("paper")
    env = SliceAdmissionEnv(paper.replace(slices=[each.replace(announced=True) for each in paper.slices]))
    with pytest.warns(UserWarning, match="announce their lifetimes"):
        baselines.BidPrice(paper).act(*env.reset(seed=0))


def test_the_bound_weighs_windows_as_the_benchmark_does(tmp_path):
    requests = [(slot, 0, 1, 1) for slot in range(80) for _ in range(1 if slot < 60 else 6)]
    scenario = scripted(tmp_path, requests, {"demand": [0.01]}, horizon=10)
    scenario = scenario.replace(arrivals=dict(scenario.arrivals) | {"train_share": 0.5})
    profit = benchmark([baselines.MHPF], scenario, reward="profit", seeds=6).summary.profit[0]
    assert baselines.profit_bound(scenario, seeds=6) == approx(profit) == 3.5


def test_a_wrapped_model_follows_its_training():
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecNormalize

    envs = VecNormalize(agents.SliceVecEnv(1, horizon=30, observation="features", action="shares", reward="profit"))
    model = PPO("MlpPolicy", envs, n_steps=64, n_epochs=1, seed=0).learn(64)
    wrapped = slice_env.wrap_model(model)
    model.learn(128, reset_num_timesteps=False)
    rewards = benchmark({"wrapped": wrapped, "now": model}, reward="profit", seeds=3, horizon=30).summary.reward
    assert rewards[0] == rewards[1]


class Lost(gymnasium.Wrapper):
    def step(self, action):
        obs, _, terminated, truncated, info = self.env.step(action)
        return obs, -float(info["reneged"].sum()), terminated, truncated, info


@pytest.mark.parametrize(
    ("wrap", "stated"),
    [
        (Lost, None),
        (lambda env: gymnasium.wrappers.TransformReward(env, np.negative), None),
        (gymnasium.wrappers.NormalizeReward, "paper"),
    ],
)
def test_no_reward_is_stated_for_a_model_whose_wrapper_may_have_changed_it(wrap, stated):
    from stable_baselines3 import PPO

    model = PPO("MlpPolicy", wrap(gymnasium.make(ADMISSION, observation="features", action="shares")))
    model.ignore_wrappers = True
    assert benchmark({"m": model}, seeds=2, horizon=20).played_for == {"m": stated}


@pytest.mark.parametrize("env_id", [ADMISSION, REQUEST])
@pytest.mark.parametrize("make", [gymnasium.make, gymnasium.make_vec])
def test_a_spec_that_holds_a_scenario_survives_json(make, env_id):
    scenario = load_scenario("cloud", horizon=30, load=2)
    env = make(env_id, scenario=scenario)
    again = make(EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.scenario == scenario
    assert_same(again.reset(seed=1), env.reset(seed=1))


def test_an_assigned_list_of_scenarios_survives_json():
    env = gymnasium.make(REQUEST).unwrapped
    env.assign("scenario", [load_scenario("edge"), load_scenario("loss")])
    assert_same(gymnasium.make(EnvSpec.from_json(env.spec.to_json())).reset(seed=1), env.reset(seed=1))


# The compiled path


def test_a_kernel_cannot_write_to_another_calls_arrays():
    seen = Visible(Network.of(load_scenario("paper")), *SliceAdmissionEnv().reset(seed=0))
    seen.arrays(["queue_lengths"], False).ongoing[:] = 7
    later = seen.arrays(["queue_lengths"], False)
    assert not any(array.any() for array in (later.ongoing, later.admitted_total, later.action))


KERNEL = """
from slice_env.core.jit import kernel

@kernel
def decide(network, seen, settings, first, end):
    for b in range(first, end):
        seen.action[b, 0] = 0
        for i in range(seen.waiting.shape[2]):
            seen.action[b, 0] += seen.waiting[b, 0, i].price > 1.5
"""


@pytest.mark.slow
def test_a_kernel_may_read_the_whole_window_and_stand_beside_an_editors_lock(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(KERNEL)
    if sys.platform != "win32":
        (tmp_path / ".#mine.py").symlink_to("nobody@host.1234")
    spec = importlib.util.spec_from_file_location("mine", tmp_path / "mine.py")
    monkeypatch.setitem(sys.modules, "mine", module := importlib.util.module_from_spec(spec))
    spec.loader.exec_module(module)

    class Dear(CompiledAgent):
        def compiled_policy(self, size):
            return Policy(module.decide, 0)

    scenario = scenario_of({"size": LOGNORMAL, "rate": 6, "demand": [0.2]}, horizon=60)
    stepped = column(play(SliceAdmissionEnv(scenario), Dear(scenario)), "profit").mean()
    assert benchmark([Dear], scenario, seeds=1).summary.profit[0] == approx(stepped)


def test_each_network_of_a_batch_has_its_own_penalty(tmp_path):
    evicting = scripted(
        tmp_path, [(0, 0, 9, 1), (1, 1, 1, 1), (2, 1, 1, 1)], {"demand": [1]}, {"demand": [1]}, horizon=2
    )
    evicting = evicting.replace(arrivals=dict(evicting.arrivals) | {"train_share": 0, "until": 2})
    envs = gymnasium.make_vec(
        ADMISSION, 8, scenario=[evicting.replace(penalty_ratio=r) for r in (2, 5)], preemption=True
    )
    envs.reset(seed=0)
    profits = [envs.step(np.ones((8, 2), int))[-1]["profit"] for _ in range(2)][-1]
    assert profits.tolist() == [1 - each.penalty_ratio for each in envs.scenarios]
    assert len(set(profits)) == 2


@pytest.mark.parametrize("announced", [False, True])
def test_the_window_binds_a_chooser_where_lifetimes_are_announced(announced):
    class Nobody:
        action = "choices"

        def act(self, obs, info):
            return [0, 0]

    scenario = scenario_of({"rate": 9, "announced": announced}, window=2, horizon=20)
    with pytest.warns(UserWarning) if announced else contextlib.nullcontext():
        warned = benchmark([Nobody], scenario, reward="profit", seeds=2).warnings()
    assert any("window hid" in text for text in warned) == announced
