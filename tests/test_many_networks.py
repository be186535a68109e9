"""A new network each episode."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.env_util import make_vec_env

from agents import SliceVecEnv
from baselines import MHPF, load_suite
from slice_env import InputError, SliceAdmissionEnv, SliceRequestEnv, export_log, generate_scenario, load_scenario
from tests.helpers import ROOT, assert_same, column, play

ID, REQUEST_ID = "slice_env:SliceAdmission-v0", "slice_env:SliceRequest-v0"
FLAT = {"observation": "features", "action": "shares"}
ONE_SHAPE = [generate_scenario(seed, 3, 2).replace(horizon=5 + seed) for seed in range(3)]
ANY_SHAPE = [
    *(load_scenario(name, horizon=4) for name in ("loss", "cloud", "metro", ROOT / "tests/pins/log.toml")),
    generate_scenario(1, kind="varied+single").replace(horizon=6, window=2),
]


def steps_of(env, count):
    env.action_space.seed(0)
    return [env.step(env.action_space.sample()) for _ in range(count)]


def names_of(env, seed):
    env.reset(seed=seed)
    return [env.reset() and env.unwrapped.scenario.name for _ in range(6)]


@pytest.mark.parametrize(
    "scenario", ["generated", "generated:varied+fees", ANY_SHAPE, lambda g: ANY_SHAPE[g.integers(5)]]
)
def test_the_seed_fixes_the_sequence(scenario):
    env = gymnasium.make(REQUEST_ID, scenario=scenario)
    assert names_of(env, 0) == names_of(gymnasium.make(REQUEST_ID, scenario=scenario), 0) != names_of(env, 1)
    assert len(set(names_of(env, 0))) > 2


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("env_id", "settings"), [(ID, FLAT), (REQUEST_ID, {})])
def test_the_checker_passes(env_id, settings):
    check_env(gymnasium.make(env_id, scenario="generated", **settings).unwrapped, skip_render_check=True)


def test_generated_networks_are_none_of_a_suites():
    seeds = {int(name.split("-")[-1]) for name in names_of(SliceRequestEnv("generated"), 0)}
    in_suite = {int(s.description.split()[3].rstrip(":")) for s in load_suite("networks-v1").scenarios}
    assert min(seeds) > 2**40 > max(in_suite)


@pytest.mark.parametrize(
    ("make", "networks", "settings"), [(SliceAdmissionEnv, ONE_SHAPE, FLAT), (SliceRequestEnv, ANY_SHAPE, {})]
)
def test_an_episode_is_that_of_its_network_alone(make, networks, settings):
    turns = iter([networks[0], *networks, *networks])  # the first is only checked
    env = make(lambda generator: next(turns), reward="fair_profit", render_mode="ansi", **settings)
    for network in 2 * networks:
        alone = make(network, reward="fair_profit", render_mode="ansi", **settings)
        assert_same(env.reset(seed=3)[0], alone.reset(seed=3)[0])
        assert env.scenario == network
        truncated = False
        while not truncated:
            action = alone.action_space.sample()
            *ours, info = env.step(action)
            assert_same(ours, alone.step(action)[:4])
            assert (env.render(), info["network"]) == (alone.render(), network.network_id)
            truncated = ours[-1]


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize(
    ("env_id", "settings"),
    [
        (ID, {"scenario": ONE_SHAPE, **FLAT}),
        (ID, {"scenario": "generated:varied", "horizon": 9, "preemption": True, **FLAT}),
        (REQUEST_ID, {"scenario": ANY_SHAPE}),
        (REQUEST_ID, {"scenario": "generated:mixed", "horizon": 3}),
    ],
)
def test_the_native_vector_env_equals_a_sync_one(env_id, settings, mode):
    ours = gymnasium.make_vec(env_id, 3, reward="profit", autoreset_mode=mode, **settings)
    sync = gymnasium.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, reward="profit", **settings)
    assert_same(*[(envs.reset(seed=0), steps_of(envs, 150)) for envs in (ours, sync)])
    assert ours.scenarios == list(sync.get_attr("scenario"))
    assert_same(steps_of(pickle.loads(pickle.dumps(ours)), 40), steps_of(ours, 40))


def test_slice_vec_env_equals_sb3s_own():
    runs = []
    for envs in (SliceVecEnv(3, ONE_SHAPE, **FLAT), make_vec_env(lambda: SliceAdmissionEnv(ONE_SHAPE, **FLAT), 3)):
        envs.seed(0)
        envs.set_options([{}, {"scenario": ONE_SHAPE[2], "load": 3}, {}])
        runs.append([envs.reset(), *(envs.step(np.ones((3, 3)) / 2)[:3] for _ in range(30)), envs.get_attr("horizon")])
    assert_same(*runs)


def test_reset_takes_a_scenario_for_good():
    env = SliceRequestEnv()
    assert_same(env.reset(seed=0, options={"scenario": "edge"}), SliceRequestEnv("edge").reset(seed=0))
    env.reset(options={"scenario": "generated", "load": 2})
    assert len(set(names_of(env, 0))) == 6
    assert env.scenario.load == 2
    envs = gymnasium.make_vec(REQUEST_ID, 2)
    envs.reset(seed=0)
    obs, _ = envs.reset(seed=0, options={"scenario": "metro", "reset_mask": np.array([False, True])})
    assert_same(obs[1], SliceRequestEnv("metro").reset(seed=1)[0])
    assert [scenario.name for scenario in envs.scenarios] == ["paper", "metro"]


@pytest.mark.parametrize("scenario", ["generated", ["paper", "metro"], ONE_SHAPE])
def test_a_mix_of_spaces_is_refused_at_once(scenario):
    for make in (SliceAdmissionEnv, SliceVecEnv, lambda **settings: gymnasium.make_vec(ID, 2, **settings)):
        with pytest.raises(InputError, match=r"different (action|observation) spaces.*SliceRequest-v0"):
            make(scenario=scenario)


def test_a_function_that_changes_the_spaces_is_refused_and_the_episode_goes_on():
    turns = iter(["paper", "light", "metro"])
    env = SliceAdmissionEnv(lambda generator: next(turns))
    env.reset(seed=0)
    before = copy.deepcopy(env.batch.simulator.state.slices)
    with pytest.raises(InputError, match="different observation spaces"):
        env.reset()
    assert env.scenario.name == "light"
    assert (env.batch.simulator.state.slices == before).all()


@pytest.mark.parametrize(
    ("scenario", "message"), [([], "empty"), (lambda g: 3, "must return a Scenario"), ("generated:vared", "'varied'")]
)
def test_bad_networks_are_explained(scenario, message):
    with pytest.raises(InputError, match=message):
        SliceRequestEnv(scenario)


def test_the_present_network_is_exported(tmp_path):
    env = SliceAdmissionEnv(["bursty", "diurnal", "light"], horizon=30)
    steps = play(env, MHPF(), seed=4)
    replay = export_log(env, tmp_path / "log.csv")
    assert_same(column(play(SliceAdmissionEnv(replay), MHPF()), "profit"), column(steps, "profit"))
