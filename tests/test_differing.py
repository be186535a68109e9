"""Requests that differ, and slices with traffic of their own."""

import copy
import pickle

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import agents
import baselines
from baselines import AHPF, MHPF, PSACCF
from slice_env import (
    InputError,
    Scenario,
    SliceAdmissionEnv,
    SliceRequestEnv,
    benchmark,
    export_log,
    generate_scenario,
    load_results,
    load_scenario,
    save_scenario,
)
from tests.helpers import assert_same, column, fixed, play, scenario_of
from tests.strategies import LOGNORMAL, examples, scenarios

ID, REQUEST_ID = "slice_env:SliceAdmission-v0", "slice_env:SliceRequest-v0"
CHOOSING = {"observation": "requests", "action": "choices"}
ONE_OR_TWO = {"distribution": "choice", "values": [1, 2], "weights": [3, 1]}


def changed(scenario, **keys):
    return scenario.replace(slices=[s.model_dump() | keys for s in scenario.slices])


def logged(folder, rows, *slices, **fields):
    """Rows of (slot, slice, demand, price). Each stays three slots and would wait ten. The capacity is 10."""
    lines = [f"{slot + i / 1000},s{k},3,10,0,{demand},{price}" for i, (slot, k, demand, price) in enumerate(rows)]
    (folder / "own.csv").write_text("\n".join(["time,slice,lifetime,patience,balk_draw,cores,bid", *lines]))
    arrivals = {"process": "log", "path": folder / "own.csv", "columns": {"demand": ["cores"], "price": "bid"}}
    slices = [{"demand": [2]} | s for s in slices]
    return scenario_of(*slices, capacity=[10], horizon=6, arrivals=arrivals, **fields)


def requests_of(scenario, folder, seed=0):
    env = SliceAdmissionEnv(scenario)
    env.reset(seed=seed)
    export_log(env, folder / f"{seed}.csv")
    return pd.read_csv(folder / f"{seed}.csv")


QUEUE = [(0, 0, 4, 1), (0, 0, 11, 9), (0, 0, 7, 2), (0, 0, 1, 3), (0, 0, 5, 4), (0, 0, 2, 5)]


def test_a_large_request_blocks_a_count_and_is_passed_over_among_choices(tmp_path):
    scenario = logged(tmp_path, QUEUE, {}, window=4)
    counts, choices = SliceAdmissionEnv(scenario), SliceAdmissionEnv(scenario, **CHOOSING)
    counts.reset(seed=0)
    obs, _ = choices.reset(seed=0)
    assert obs["queue_lengths"] == 5  # the request for 11 balked
    assert obs["waiting_demand"].ravel().tolist() == [4, 7, 1, 5]
    info = counts.step([5])[-1]
    assert (info["admitted"], info["balked"], info["profit"], info["utilization"]) == (1, 1, 1, approx(0.4))
    obs, *_, info = choices.step([1, 1, 1, 1])
    assert (info["admitted"], info["profit"], info["utilization"]) == (3, 1 + 3 + 4, 1)
    assert (obs["waiting_demand"].ravel().tolist(), obs["waiting_time"].tolist()) == ([7, 2, 0, 0], [[1, 1, 0, 0]])


def test_offers_go_on_to_the_next_request_that_fits(tmp_path):
    env = SliceRequestEnv(logged(tmp_path, QUEUE, {}), observation="basic")
    offered = [env.reset(seed=0)[0], *(env.step(answer)[0] for answer in (1, 0, 1, 1))]
    # After 4 is admitted, 7 is passed over. After 5, so is 2. The next slot offers the head, which cannot fit.
    assert [(obs["demand"].item(), obs["fits"]) for obs in offered[:4]] == [(4, 1), (1, 1), (5, 1), (7, 0)]
    assert offered[4]["demand"] == 1


def test_elastic_sharers_get_the_same_extra_rate(tmp_path):
    env = SliceAdmissionEnv(logged(tmp_path, [(0, 0, 1, 10), (0, 0, 3, 1)], {"elastic": True}))
    env.reset(seed=0)
    info = env.step([2])[-1]
    assert (info["profit"], info["utilization"]) == (approx(2.5 * 11), approx(1))


def test_a_logged_request_without_a_price_pays_by_its_size(tmp_path):
    env = SliceAdmissionEnv(logged(tmp_path, [(0, 0, 5, ""), (0, 0, "", "")], {"price": 3, "fee": 4}))
    _, info = env.reset(seed=0)
    assert (info["waiting_price"][0, :2].tolist(), info["waiting_fee"][0, :2].tolist()) == ([7.5, 3], [10, 4])


def test_a_stated_mean_that_the_log_contradicts_is_pointed_out(tmp_path):
    assert not any("range" in note for note in logged(tmp_path, QUEUE, {"price": 4}).traffic.notes())
    assert "The price of 's0' lies outside" in logged(tmp_path, QUEUE, {"price": 40}).traffic.notes()[-1]


def test_factors_have_their_distributions_and_are_independent(tmp_path):
    uniform = {"distribution": "uniform", "low": 1, "high": 3}
    factors = [{"size": LOGNORMAL}, {"shape": uniform, "pay": ONE_OR_TWO, "price": 2, "fee": 6}]
    scenario = scenario_of(*({"rate": 100, "demand": [0.001, 0.002]} | f for f in factors), capacity=[1, 1])
    log = requests_of(scenario, tmp_path)
    sized, shaped = log[log.slice == "s0"], log[log.slice == "s1"]
    normal = (np.log(sized.price) + 0.8**2 / 2) / 0.8
    assert stats.kstest(normal, "norm").pvalue > 0.01
    assert stats.kstest(abs(normal[abs(normal) > 2.5]), stats.truncnorm(2.5, np.inf).cdf).pvalue > 0.01
    assert sized.demand_2.to_numpy() == approx(0.002 * sized.price.to_numpy())
    assert stats.kstest(shaped.demand_1 * 1000, stats.uniform(1, 2).cdf).pvalue > 0.01
    assert shaped.fee.value_counts(normalize=True).to_dict() == approx({6: 0.75, 12: 0.25}, abs=0.005)
    drawn = shaped[["demand_1", "demand_2", "price", "lifetime", "patience", "balk_draw"]]
    assert abs(drawn.corr().to_numpy() - np.eye(6)).max() < 0.015
    assert (scenario.demand[1], scenario.prices[1], scenario.fees[1]) == (approx([0.002, 0.004]), 2.5, 7.5)


def test_factors_leave_the_other_draws_alone(tmp_path):
    alike = load_scenario("bursty", horizon=50)
    differing = changed(alike, size=ONE_OR_TWO, pay=LOGNORMAL, announced=True)
    (tmp_path / "b").mkdir()
    plain = requests_of(alike, tmp_path)
    assert plain.equals(requests_of(differing, tmp_path / "b")[plain.columns])


@pytest.mark.parametrize("keys", [{"size": {"distribution": "uniform", "low": 1, "high": 1}}, {"announced": True}])
def test_requests_that_are_alike_give_the_same_numbers_however_they_are_written(keys):
    scenario = load_scenario("paper", horizon=150)
    written = changed(scenario, **keys)
    ours, theirs = (play(SliceAdmissionEnv(each), PSACCF(each)) for each in (written, scenario))
    assert_same([step[:4] for step in ours], [step[:4] for step in theirs])
    chosen = play(SliceAdmissionEnv(scenario.replace(window=200), action="choices"), PSACCF(scenario))
    assert_same([step[:4] for step in chosen], [step[:4] for step in theirs])


def test_each_slice_follows_its_own_process():
    bursts = {"process": "markov", "levels": [0, 2], "mean_slots": [10, 10]}
    profile = {"process": "profile", "levels": [0, 1, 3], "slots": 4}
    sine = {"process": "sine", "amplitude": 1, "period": 12, "phase": np.pi / 2}
    own = [{}, {}, {"arrivals": bursts}, {"arrivals": profile}, {"arrivals": sine}]
    scenario = scenario_of(*({"rate": 30} | keys for keys in own), arrivals=bursts, horizon=6005)
    arrivals = column(play(SliceAdmissionEnv(scenario), MHPF(scenario)), "arrivals")
    correlations = np.corrcoef(arrivals.T)
    assert (correlations[0, 1], correlations[0, 2]) == (approx(0.97, abs=0.02), approx(0, abs=0.1))
    by_slot = arrivals[:6000].reshape(-1, 12, 5).mean(axis=0)
    assert by_slot[:, 3] == approx(np.repeat([0, 30, 90], 4), abs=1.5)
    assert by_slot[:, 4] == approx(30 * (1 + np.cos(np.arange(12) * np.pi / 6)), abs=1.5)
    assert scenario.replace(horizon=6).arrival_rates[3:] == approx([10, 35])


@examples(40)
@given(scenarios(differing=True), st.integers(0, 1000))
def test_both_envs_give_the_same_return(scenario, seed):
    class Picky:
        env, observation = "request", "features"

        def act(self, obs, info):
            return int(obs[1] + obs[8] > -0.5)  # its pay, and what is idle

    env, total, truncated = SliceRequestEnv(scenario, reward="profit"), 0.0, False
    obs, info = env.reset(seed=seed)
    while not truncated:
        obs, reward, _, truncated, info = env.step(Picky().act(obs, info))
        total += reward
        assert obs in env.observation_space
    results = benchmark([Picky], scenario, reward="profit", seeds=1, first_seed=seed)
    assert results.summary.reward[0] * scenario.horizon == approx(total, rel=1e-12, abs=1e-12)


@pytest.mark.parametrize("agent", [PSACCF, AHPF, baselines.BidPrice])
def test_an_exported_episode_replays_exactly(agent, tmp_path):
    cloud = load_scenario("cloud", horizon=200)
    scenario = cloud.replace(slices=[*cloud.slices, load_scenario("edge").slices[0]], gap_weights=())  # one is alike

    def steps_on(scenario, seed):
        env = SliceAdmissionEnv(scenario, preemption=agent.needs_preemption, reward="profit", **CHOOSING)
        return env, [(*step[:4], step[4]["utilization"]) for step in play(env, agent(scenario), seed)]

    env, steps = steps_on(scenario, 3)
    save_scenario(export_log(env, tmp_path / "log.csv"), tmp_path / "replay.toml")
    assert_same(steps_on(load_scenario(tmp_path / "replay.toml"), 9)[1], steps)


@pytest.mark.parametrize("agent", [MHPF, AHPF])
def test_the_window_never_limits_the_priority_rules(agent):
    wide = changed(load_scenario("paper", horizon=80), size=LOGNORMAL).replace(window=500)
    rewards = [
        benchmark([agent], each, reward="profit", seeds=2).summary.reward[0] for each in (wide, wide.replace(window=1))
    ]
    assert rewards[0] == rewards[1]
    env = SliceAdmissionEnv(wide, observation="full", preemption=agent.needs_preemption, reward="profit")
    blind = type("Blind", (), {"act": lambda self, obs, info: agent(wide).predict(obs)[0]})
    assert np.mean([[step[1] for step in play(env, blind(), seed)] for seed in (0, 1)]) == approx(rewards[0])


@pytest.mark.parametrize(
    "agent", [PSACCF, MHPF, baselines.Fluid, baselines.Greedy, baselines.Random, agents.Generalist]
)
def test_whole_episodes_equal_stepped_ones(agent):
    stepped = type("Stepped", (agent,), {"act": lambda self, obs, info: agent.act(self, obs, info)})
    for scenario in (
        load_scenario("cloud"),
        changed(load_scenario("paper"), size=LOGNORMAL, shape=LOGNORMAL).replace(window=3),
    ):
        episodes = benchmark({"a": agent, "b": stepped}, scenario, seeds=3, horizon=100).episodes
        assert_same(*(rows.drop(columns="agent").to_numpy() for _, rows in episodes.groupby("agent")))


def test_the_shipped_ppo_never_misjudges_what_fits():
    scenario = changed(load_scenario("paper", horizon=60), size=LOGNORMAL)
    assert column(
        play(SliceAdmissionEnv(scenario, on_infeasible="raise"), agents.load_agent(scenario)), "admitted"
    ).any()


def test_an_agent_built_for_requests_that_are_alike_is_noticed():
    scenario = changed(load_scenario("paper", horizon=3), size=LOGNORMAL)
    with pytest.warns(UserWarning, match="misjudges what fits"):
        play(SliceAdmissionEnv(scenario), PSACCF("paper"))
    with pytest.raises(InputError, match="differs"):
        benchmark([PSACCF("paper")], scenario)
    with pytest.raises(InputError, match='observation="requests"'):
        PSACCF(scenario).predict(SliceAdmissionEnv(scenario, observation="full").reset()[0])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scenario", ["cloud", "paper"])
@pytest.mark.parametrize(
    ("env_id", "arguments"),
    [(ID, CHOOSING), (ID, {}), (REQUEST_ID, {"observation": "requests"}), (REQUEST_ID, {"observation": "basic"})],
)
def test_checker_copies_and_vector_envs(env_id, arguments, scenario):
    def steps_of(env):
        env.action_space.seed(0)
        return [env.step(env.action_space.sample()) for _ in range(40)]

    env = gymnasium.make(env_id, scenario=scenario, **arguments).unwrapped
    check_env(env, skip_render_check=scenario == "paper" or not arguments)
    env.reset(seed=0)
    steps_of(env)
    assert_same(steps_of(copy.deepcopy(env)), steps_of(pickle.loads(pickle.dumps(env))))
    both = [gymnasium.make_vec(env_id, 2, mode, scenario=scenario, horizon=7, **arguments) for mode in (None, "sync")]
    assert_same(*[(envs.reset(seed=0), steps_of(envs)) for envs in both])


@examples(25)
@given(scenarios(differing=True), st.booleans())
def test_masks_allow_exactly_the_choices_that_work_alone(scenario, preemption):
    env = SliceAdmissionEnv(scenario.replace(window=3), preemption=preemption, action="choices")
    play(env, baselines.Random(env.scenario), slots=15)
    leave, choose = env.action_masks().reshape(-1, 2).T
    assert leave.all()
    assert choose.tolist() == [copy.deepcopy(env).step(one)[-1]["admitted"].any() for one in np.eye(len(choose))]


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ([1, 1, 1], 'action="counts"'),
        ([2] * 96, "1 to admit"),
        ([np.nan] * 96, "1 to admit"),
        ([1] * 96, "nobody waits|fit"),
    ],
)
def test_bad_choices_are_explained_and_change_nothing(action, message):
    env, untouched = (SliceAdmissionEnv("cloud", action="choices", on_infeasible="raise") for _ in range(2))
    env.reset(seed=0), untouched.reset(seed=0)
    with pytest.raises(InputError, match=message):
        env.step(action)
    assert_same(env.step(np.zeros((3, 32), bool)), untouched.step(np.zeros(96)))


@pytest.mark.slow
@pytest.mark.parametrize("masked", [False, True])
def test_ppo_trains_on_choices(masked):
    from sb3_contrib import MaskablePPO
    from stable_baselines3 import PPO

    scenario = load_scenario("cloud", horizon=40).replace(window=4)
    envs = agents.SliceVecEnv(4, scenario, reward="profit", **CHOOSING)
    model = (MaskablePPO if masked else PPO)("MultiInputPolicy", envs, n_steps=32, seed=0).learn(256)
    results = benchmark({"ppo": model}, scenario, reward="profit", seeds=2)
    assert not results.failures
    assert results.summary.reward[0] > 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"size": {"distribution": "lognormal"}}, r"slices\[1\].size: .*sigma"),
        ({"size": {"distribution": "lognormal", "sigma": 1, "low": 1}}, "sigma alone"),
        ({"size": {"distribution": "normal"}}, "'lognormal'"),
        ({"size": {"distribution": "lognormal", "sgma": 1}}, "Did you mean 'sigma'"),
        ({"shape": {"distribution": "uniform", "low": 2, "high": 1}}, "swap them"),
        ({"pay": {"distribution": "choice", "values": [1, 2], "weights": [1]}}, "one weight for each"),
        ({"pay": [1, 2]}, "give a number, or a table"),
        ({"size": 20}, "can never fit"),
        ({"size": 0}, "nothing at all"),
        ({"arrivals": {"process": "profile", "levels": [1], "slot": 2}}, r"slices\[1\].arrivals.slot: .*'slots'"),
        ({"arrivals": {"process": "log", "path": "a.csv"}}, "for all slices at once"),
    ],
)
def test_mistakes_in_the_new_keys_are_explained(keys, message):
    with pytest.raises(InputError, match=message):
        Scenario.from_dict(scenario_of({}).model_dump() | {"slices": [scenario_of({}).slices[0].model_dump() | keys]})


@pytest.mark.parametrize(
    "kind", ["varied", "varied+fees+many", "varied+loglike", "loglike+single", "varied+loss+mixed"]
)
def test_generated_networks_are_stored_whole(kind, tmp_path):
    scenario = generate_scenario(1, kind=kind)
    assert scenario.differs.all() == ("varied" in kind)
    assert all(s.arrivals for s in scenario.slices) == ("loss" not in kind)
    save_scenario(scenario, tmp_path / "drawn.toml")
    assert load_scenario(tmp_path / "drawn.toml") == scenario


def test_the_limit_on_memory_covers_the_window():
    with pytest.raises(InputError, match="smaller window"):
        gymnasium.make_vec(ID, 10_000, scenario=load_scenario("cloud").replace(window=10_000))


def test_frames_show_the_sizes(tmp_path):
    env = SliceRequestEnv(logged(tmp_path, QUEUE, {"lifetime": fixed(3)}), render_mode="ansi")
    env.reset(seed=0)
    env.step(1)
    assert "for 10% is offered" in env.render()
    assert "70% 10% 50% 20%" in env.render()


class LargestFirst:
    observation, action = "requests", "choices"

    def act(self, obs, info):
        return obs["waiting_demand"][..., 0] > 3


def test_a_users_chooser_is_told_its_acceptance_by_size_and_when_the_window_binds(tmp_path):
    scenario = logged(tmp_path, QUEUE, {"demand": [4]}, window=2)
    with pytest.warns(UserWarning, match="window hid requests that LargestFirst") as caught:
        results = benchmark([LargestFirst, MHPF], scenario, seeds=1)
    assert not any("MHPF might" in str(each.message) for each in caught)
    results.save(tmp_path / "results")
    sizes = load_results(tmp_path / "results").sizes
    # Of 1 | 2 | 4, 7, 5 | 11 it takes 4 at once, and 7 when 4 has left. Then 1 and 5 are shown, and 5 does not fit.
    assert sizes[sizes.agent == "LargestFirst"][["size", "arrivals", "acceptance"]].to_numpy().tolist() == [
        ["below 0.5", 1, 0],
        ["0.5 to 1", 1, 0],
        ["1 to 2", 3, 2 / 3],
        ["2 and up", 1, 0],
    ]
    assert "Acceptance by size" in (tmp_path / "results" / "report.html").read_text()
    suite = baselines.benchmark_suite(
        [LargestFirst], [load_scenario("cloud", horizon=20)], reference="mhpf", reward="profit", seeds=2
    )
    assert suite.failures.empty
