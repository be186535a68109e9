"""What users and libraries do to an env besides stepping it. None of it may be ignored in silence."""

import copy
import warnings
import weakref

import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import RecordEpisodeStatistics, TimeAwareObservation, TransformReward
from stable_baselines3.common.env_util import make_vec_env

from agents import SliceVecEnv
from baselines import MHPF, PSACCF
from slice_env import InputError, SliceAdmissionEnv, SliceRequestEnv, export_log, load_scenario
from tests.helpers import assert_same, column, fixed, play, scenario_of

pytestmark = pytest.mark.core

ID, REQUEST_ID = "slice_env:SliceAdmission-v0", "slice_env:SliceRequest-v0"
either_env = pytest.mark.parametrize("env_id", [ID, REQUEST_ID])
LIGHT = load_scenario("paper", load=1, horizon=9)


def steps_of(env, count=8):
    env.action_space.seed(0)
    return [env.step(env.action_space.sample()) for _ in range(count)]


def start_of(env, **options):
    return env.reset(seed=0, options=options), steps_of(env)


def length_of(env):
    env.reset(seed=0)
    steps = 1
    while not np.any(env.step(env.action_space.sample())[3]):
        steps += 1
    return steps


@either_env
@pytest.mark.parametrize("way", ["unwrapped", "set_wrapper_attr", "on the wrapper"])
@pytest.mark.parametrize(("name", "value"), [("scenario", LIGHT), ("load", (1, 3)), ("reward", "profit")])
def test_an_assignment_takes_effect_at_the_next_reset(env_id, way, name, value):
    env, untouched = gymnasium.make(env_id), gymnasium.make(env_id)
    assert_same(start_of(env), start_of(untouched))
    if way == "set_wrapper_attr":
        env.set_wrapper_attr(name, value)
    else:
        setattr(env.unwrapped if way == "unwrapped" else env, name, value)
    assert env.get_wrapper_attr(name) == value
    assert_same(steps_of(env), steps_of(untouched))
    expected = start_of(gymnasium.make(env_id, **{name: value}))
    for each in (copy.deepcopy(env), env, gymnasium.make(env.unwrapped.spec) if way == "unwrapped" else env):
        assert_same(start_of(each), expected)


def test_assignments_add_up_but_a_scenario_comes_whole():
    env = SliceAdmissionEnv(load=3, horizon=50)
    env.load, env.horizon, env.preemption, env.render_mode = np.float32(2), 12, True, "ansi"
    assert (length_of(env), env.scenario.load, env.reset()[1]["preemption"]) == (12, 2, True)
    assert "slot 0 of 12" in env.render()
    env.scenario = LIGHT
    assert (env.scenario, length_of(env), env.preemption) == (LIGHT, 9, True)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("scenario", "metro", "observation space"),
        ("action", "shares", "action space"),
        ("reward", "vector", "reward space"),
        ("load", -1, "load"),
        ("horizon", 0, "horizon"),
    ],
)
def test_a_refused_assignment_changes_nothing(name, value, message):
    env = SliceAdmissionEnv()
    with pytest.raises(InputError, match=message):
        setattr(env, name, value)
    assert_same(start_of(env), start_of(SliceAdmissionEnv()))


def test_flat_offers_let_the_network_change():
    env = SliceRequestEnv()
    env.scenario = "metro"
    assert_same(start_of(env), start_of(SliceRequestEnv("metro")))


def test_subclasses_and_wrappers_keep_attributes_of_their_own():
    class Remembers(SliceAdmissionEnv):
        def __init__(self):
            self.scenario = "paper"
            super().__init__(self.scenario)

        def step(self, action):
            self.action = action
            self.observation, self.reward, *_ = result = super().step(action)
            return result

    class LooksAhead(gymnasium.Wrapper):
        pass

    env = LooksAhead(TransformReward(Remembers(), float))
    env.horizon, env.env.reward = 3, abs
    _, steps = start_of(env)
    assert (env.unwrapped.reward, env.unwrapped.scenario.horizon, env.horizon) == (steps[-1][1], 1000, 3)
    assert_same(steps, start_of(SliceAdmissionEnv())[1])


def test_a_subclass_that_measures_a_load_keeps_its_traffic():
    class Measures(SliceAdmissionEnv):
        def measure(self):
            self.load = 0.5

    env = Measures()
    with pytest.warns(UserWarning, match="does not change the env"):
        env.measure()
    assert_same(start_of(env), start_of(SliceAdmissionEnv()))
    assert env.load == 0.5
    env.set_wrapper_attr("load", 2)
    assert_same(start_of(env), start_of(SliceAdmissionEnv(load=2)))


@either_env
def test_a_load_given_to_reset_lasts(env_id, tmp_path):
    env, expected = gymnasium.make(env_id, horizon=20), start_of(gymnasium.make(env_id, load=2, horizon=20))
    assert_same(start_of(env, load=2), expected)
    assert_same(start_of(env), expected)
    assert export_log(env, tmp_path / "log.csv").arrival_rates.sum() == pytest.approx(2 * 4.05, rel=0.3)
    with pytest.raises(InputError, match="Did you mean 'load'"):
        env.reset(options={"lod": 2})


@either_env
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_loads_change_in_a_vector_env_as_in_a_sync_one(env_id, mode):
    ours = gymnasium.make_vec(env_id, 2, horizon=3, autoreset_mode=mode)
    sync = gymnasium.make_vec(env_id, 2, "sync", {"autoreset_mode": mode}, horizon=3)
    assert_same(start_of(ours, load=2), start_of(sync, load=2))
    assert_same(*[(e.reset(options={"load": 7, "reset_mask": np.arange(2) > 0}), steps_of(e)) for e in (ours, sync)])
    sync.set_attr("load", 0.5)
    wrapped = gymnasium.wrappers.vector.ClipReward(ours, max_reward=99.0)
    wrapped.load = 0.5
    assert_same(steps_of(wrapped, 40), steps_of(sync, 40))
    assert ours.load == ours.scenario.load == 0.5


def test_loads_change_in_slice_vec_env_as_in_sb3s_own():
    runs = []
    for envs in (SliceVecEnv(3, horizon=4), make_vec_env(lambda: SliceAdmissionEnv(horizon=4), 3)):
        envs.seed(0)
        envs.set_options([{"load": 2}, {}, {"load": (20, 30)}])
        seen = [envs.reset()]
        envs.set_attr("load", 0.5, [0, 1])
        seen += [envs.step(np.ones((3, 4), int))[0] for _ in range(6)]
        envs.env_method("set_wrapper_attr", "load", 4, indices=1)
        seen += [envs.step(np.ones((3, 4), int))[0] for _ in range(6)]
        assert envs.get_attr("load") == [0.5, 4, (20, 30)]
        assert envs.get_attr("preemption") == [False] * 3
        runs.append(seen)
    assert_same(*runs)


@pytest.mark.parametrize(("name", "value"), [("horizon", 5), ("preemption", True)])
def test_native_vector_envs_refuse_other_changes(name, value):
    for envs in (gymnasium.make_vec(ID, 2), gymnasium.make_vec(REQUEST_ID, 2), SliceVecEnv(2)):
        with pytest.raises(InputError, match=f"{name} is fixed"):
            setattr(envs, name, value)
    with pytest.raises(InputError, match=f"{name} is fixed"):
        envs.set_attr(name, value)


@either_env
def test_a_misspelt_argument_gets_the_nearest_name(env_id):
    for make in (lambda **s: gymnasium.make(env_id, **s), lambda **s: gymnasium.make_vec(env_id, 2, **s), SliceVecEnv):
        with pytest.raises(TypeError, match="Did you mean 'horizon'") as raised:
            make(horizont=5)
        assert isinstance(raised.value, InputError)


@pytest.mark.parametrize("limit", [5, 14])
def test_max_episode_steps_is_the_length_of_an_episode(limit):
    settings = {"scenario": LIGHT, "max_episode_steps": limit}
    limited = gymnasium.envs.registration.EnvSpec("Limited-v0", SliceAdmissionEnv, max_episode_steps=limit)
    for env in (
        gymnasium.make(ID, **settings),
        gymnasium.make(gymnasium.make(ID, **settings).spec),
        gymnasium.make(limited, scenario=LIGHT),
        gymnasium.make_vec(ID, 2, **settings),
        gymnasium.make_vec(ID, 2, "sync", **settings),
    ):
        assert length_of(env) == limit


def test_a_limit_that_the_horizon_forestalls():
    for make in (gymnasium.make, gymnasium.make_vec):
        with pytest.raises(InputError, match="only one of them"):
            make(ID, horizon=5, max_episode_steps=8)
        with pytest.warns(UserWarning, match="give a longer horizon"):
            length_of(make(REQUEST_ID, scenario=LIGHT, max_episode_steps=5000))


def test_a_spec_makes_an_env_of_another_horizon():
    spec = gymnasium.make(ID, horizon=6).spec
    assert length_of(gymnasium.make(spec, horizon=4)) == length_of(gymnasium.make_vec(spec, horizon=4)) == 4
    assert length_of(gymnasium.make_vec(spec, horizon=9)) == 9
    assert length_of(gymnasium.make(spec, horizon=9, max_episode_steps=-1)) == 9
    with pytest.warns(UserWarning, match="max_episode_steps=-1"):
        gymnasium.make(spec, horizon=9)
    assert length_of(gymnasium.make(type(spec).from_json(spec.to_json()))) == 6


@pytest.mark.parametrize(("env_id", "length"), [(ID, {"horizon": 8}), (REQUEST_ID, {"max_episode_steps": 8})])
def test_time_aware_observation(env_id, length):
    env = RecordEpisodeStatistics(gymnasium.make(env_id, observation="features", **length))
    (first, _), steps = start_of(TimeAwareObservation(env, normalize_time=True))
    assert [first[-1], steps[1][0][-1], steps[-1][0][-1]] == [0, 0.25, 1]


@either_env
@pytest.mark.parametrize("vector", [False, True])
def test_infos_can_be_stacked(env_id, vector):
    env = gymnasium.make_vec(env_id, 2, load=0.3, horizon=3) if vector else gymnasium.make(env_id)
    (_, first), steps = start_of(env)

    def layout(info):
        return [(key, type(value), np.shape(value), np.asarray(value).dtype) for key, value in info.items()]

    assert all(layout(step[-1]) == layout(first) for step in steps)
    assert np.all(first["network"] == load_scenario("paper").network_id)
    assert not np.any(env.reset()[1]["profit"])


def test_an_agent_warns_on_another_network():
    with pytest.warns(UserWarning, match="other demands or capacities"):
        play(SliceAdmissionEnv(LIGHT.replace(capacity=(4, 4))), PSACCF())


@either_env
def test_a_vector_envs_generator_follows_the_seed(env_id):
    def draw(seed):
        envs = gymnasium.make_vec(env_id, 2)
        envs.reset(seed=seed)
        return envs.np_random.random()

    assert draw(5) == draw(np.int64(5)) == draw([5, 6]) != draw(6)


ONE_FITS = scenario_of({"demand": [1], "rate": 0.3, "lifetime": 1, "patience": fixed(1)}, horizon=200)


@pytest.mark.parametrize("dtype", [np.int64, np.uint8, np.float32])
@pytest.mark.parametrize("scenario", [LIGHT, ONE_FITS], ids=["many fit", "one fits"])
def test_counts_sent_as_shares_get_one_warning(scenario, dtype):
    agent, settings = MHPF(scenario), {"scenario": scenario, "observation": "full", "action": "shares"}
    for env in (gymnasium.make(ID, **settings), gymnasium.make_vec(ID, 2, **settings), SliceVecEnv(2, **settings)):
        obs = env.reset() if isinstance(env, SliceVecEnv) else env.reset(seed=0)[0]
        with pytest.warns(UserWarning, match="look like admission counts") as caught:
            for _ in range(scenario.horizon):
                obs = env.step(agent.act(obs).astype(dtype))[0]
        assert len(caught) == 1


@pytest.mark.parametrize("scenario", [LIGHT.replace(horizon=200), ONE_FITS], ids=["many fit", "one fits"])
def test_true_shares_and_true_counts_get_none(scenario):
    draw, size = np.random.default_rng(0), scenario.n_slices
    for action, policy in [
        ("shares", lambda: draw.integers(-1, 2, size)),
        ("shares", lambda: draw.integers(0, 2, size)),
        ("shares", lambda: np.zeros(size, int)),
        ("shares", lambda: np.ones(size, np.float32)),
        ("shares", lambda: draw.normal(3, 2, size).astype(np.float32)),
        ("counts", lambda: draw.integers(0, 2, size).astype(np.float32)),
        ("counts", lambda: np.ones(size)),
    ]:
        env = SliceAdmissionEnv(scenario, action=action)
        env.reset(seed=0)
        with warnings.catch_warnings(action="error"):
            assert column([env.step(policy()) for _ in range(200)], "admitted").any()


def test_shares_sent_as_counts():
    env = SliceAdmissionEnv()
    env.reset(seed=0)
    for shares in ([0.5, 1, 1, 1], [-1, 1, 1, 1]):
        with pytest.raises(InputError, match='action="shares"'):
            env.step(shares)
    with pytest.warns(UserWarning, match='action="shares"'):
        for _ in range(30):
            env.step(np.ones(4, np.float32))


@either_env
def test_an_assignment_is_collected_whatever_lies_between(env_id):
    class Indirect(gymnasium.Wrapper):
        def reset(self, **arguments):
            return self.start(**arguments)

        def start(self, **arguments):
            return self.env.reset(**arguments)

    for env in (
        gymnasium.make(env_id, disable_env_checker=False),
        RecordEpisodeStatistics(Indirect(gymnasium.make(env_id))),
    ):
        env.load = 2
        env.reset()
        assert env.unwrapped.load == 2


def test_a_time_limit_outlasts_a_new_scenario():
    env = gymnasium.make(ID, scenario=LIGHT, max_episode_steps=12)
    env.unwrapped.scenario = LIGHT.replace(load=2)
    env.reset()
    assert [env.step([0] * 4)[3] for _ in range(12)] == [False] * 11 + [True]


@pytest.mark.parametrize(("name", "value"), [("reward", "fair_profit"), ("span", "evaluation"), ("action", "shares")])
def test_slice_vec_env_shows_every_setting_and_refuses_another(name, value):
    envs = SliceVecEnv(2, reward="profit")
    with pytest.raises(InputError, match=f"{name} is fixed"):
        setattr(envs, name, value)
    assert envs.get_attr("reward") == [envs.reward] * 2 == ["profit"] * 2


def test_a_callers_deleted_variables_are_freed():
    class Measures(SliceAdmissionEnv):
        def measure(self):
            large = set()
            alive = weakref.ref(large)
            self.load = self.load
            del large
            return alive()

    def reset(env):  # named like the wrappers' method
        large = set()
        alive = weakref.ref(large)
        env.unwrapped.load = 3
        env.reset()
        del large
        return alive()

    assert reset(gymnasium.make(ID)) is None
    assert Measures().measure() is None


def test_a_subclass_is_known_whatever_its_package_is_called():
    names = {"__name__": "gymnasium_env", "SliceAdmissionEnv": SliceAdmissionEnv}
    exec("class Env(SliceAdmissionEnv):\n    def measure(self):\n        self.load /= 2", names)
    env = names["Env"]()
    with pytest.warns(UserWarning, match="does not change the env"):
        env.measure()
    assert_same(start_of(env), start_of(SliceAdmissionEnv()))


def test_a_subclass_may_change_another_env():
    class Twins(SliceAdmissionEnv):
        def lighter(self):
            twin = copy.deepcopy(self)
            twin.load = 2
            return twin

    assert_same(start_of(Twins().lighter()), start_of(SliceAdmissionEnv(load=2)))


def test_assignments_to_both_the_env_and_a_wrapper_get_a_warning():
    env = gymnasium.make(ID)
    env.load, env.unwrapped.load = 3, 7
    with pytest.warns(UserWarning, match="both to the env and to a wrapper"):
        env.reset()
    env.unwrapped.load = 7
    env.reset()
    env.load = 4
    with warnings.catch_warnings(action="error"):
        env.reset()
    assert env.unwrapped.load == 4


@pytest.mark.parametrize("build", [SliceAdmissionEnv, lambda **settings: gymnasium.make(ID, **settings)])
def test_a_limit_reaches_an_env_that_a_function_builds(build):
    spec = gymnasium.envs.registration.EnvSpec("Mine-v0", lambda: build(scenario=LIGHT), max_episode_steps=14)
    assert length_of(gymnasium.make(spec)) == 14


def test_a_reward_is_set_through_a_reward_wrapper():
    env = TransformReward(gymnasium.make(ID), float)
    env.set_wrapper_attr("reward", "profit")
    assert_same(start_of(env), start_of(gymnasium.make(ID, reward="profit")))
