"""Requests from a user's function."""

import copy
import functools
import gc
import pickle
import tracemalloc
from pathlib import Path

import gymnasium
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import agents
import baselines
from agents.names import LEARNED
from baselines.names import HEURISTICS
from slice_env import InputError, Scenario, SliceAdmissionEnv, benchmark, load_results, load_scenario, save_scenario
from slice_env.common.functions import digest_of
from tests import test_reference
from tests.helpers import assert_same, column, play

IDS = ["slice_env:SliceAdmission-v0", "slice_env:SliceRequest-v0"]
SLICES = [{"name": name, "demand": [1, 2], "lifetime": 5, "patience": 3, "fee": 2} for name in ("low", "high")]
pytestmark = pytest.mark.filterwarnings("ignore:Some slices have too few")


def draw(rng, horizon, load):
    rows = rng.poisson(2 * load * horizon)
    return {
        "slot": rng.integers(horizon, size=rows),
        "slice": rng.choice(["low", "high"], rows),
        "lifetime": rng.integers(1, 10, rows),
        "fee": rng.uniform(0, 4, rows),
        "demand": rng.uniform(0.5, 1.5, (rows, 2)) * [1, 2],
    }


def own(function=draw, **keys):
    keys = {"capacity": [6, 10], "resources": ["cores", "memory"], "slices": SLICES, "horizon": 40} | keys
    return Scenario(requests=function, **keys)


def constant(**columns):
    return own(lambda rng, horizon, load: {"slot": [0, 1], "slice": ["low", "high"]} | columns)


@pytest.mark.parametrize("table", [dict, pd.DataFrame])
def test_an_episode_by_hand(table):
    columns = {"slot": [1, 0, 1], "slice": ["high", "low", "high"], "cores": [3, 2, 1], "lifetime": [2, 1, 1]}
    env = SliceAdmissionEnv(own(lambda *_: table(columns), horizon=4), observation="requests")
    steps = play(env, baselines.MHPF(env.scenario))
    assert column(steps, "arrivals").tolist() == [[1, 0], [0, 2], [0, 0], [0, 0]]
    assert steps[0][0]["waiting_demand"][1, :2].tolist() == [[3, 2], [1, 2]]  # in their order, with the slice's memory
    assert column(steps, "profit").tolist() == [1 + 2, 2 + 4, 1, 0]  # the slice's price and fee, whatever the demand


@pytest.mark.parametrize("preemption", [False, True])
def test_the_plain_twin_agrees(preemption):
    scenario, dice = own(slices=[SLICES[0] | {"elastic": True, "balking": 0.2}, SLICES[1]]), np.random.default_rng(0)
    test_reference.compare(scenario, preemption, 3, lambda *_: dice.choice(3, (2, 32)), action="verdicts")


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("mixed", [False, True])
def test_an_episode_depends_on_its_seed_alone(env_id, mixed):
    drawn = own(None, slices=[each | {"rate": 1, "pay": {"distribution": "lognormal", "sigma": 1}} for each in SLICES])
    scenario = [own(), own(constant().requests), drawn] if mixed else own()
    kind = {"scenario": scenario, "horizon": 6, "load": (0.5, 4), "observation": "features", "reward": "profit"}
    kind |= {"action": "shares"} if "Admission" in env_id else {}
    native, sync = (gymnasium.make_vec(env_id, 4, mode, **kind) for mode in ("vector_entry_point", "sync"))
    assert_same(native.reset(seed=0)[0], sync.reset(seed=0)[0])
    native.action_space.seed(0)
    for step in range(200):
        native = copy.deepcopy(native) if step == 50 else native
        action = native.action_space.sample()
        assert_same(native.step(action)[:4], sync.step(action)[:4])


def test_a_pickled_episode_and_the_vec_env_go_on_alike():
    env, envs = SliceAdmissionEnv(own(), reward="profit"), agents.SliceVecEnv(2, own(), reward="profit")
    env.reset(seed=6)
    envs.seed(5)
    envs.reset()
    for _ in range(30):
        env = pickle.loads(pickle.dumps(env))
        assert env.step([1, 1])[1] == approx(envs.step(np.ones((2, 2), int))[1][1])


@pytest.mark.parametrize("nothing", [{}, pd.DataFrame(), {"slot": [], "slice": []}])
@pytest.mark.parametrize("env_id", IDS)
def test_an_episode_may_have_no_rows(env_id, nothing):
    env = gymnasium.make(env_id, scenario=own(lambda *_: nothing, horizon=1), reward="profit")
    env.reset(seed=0)
    assert env.step(env.action_space.sample())[1:4] == (0, False, True)


def test_the_spaces_do_not_depend_on_the_load_or_the_horizon():
    first, second = (SliceAdmissionEnv(own(), load=load, horizon=h) for load, h in ((0.2, 10), (9, 300)))
    assert (first.observation_space, first.action_space) == (second.observation_space, second.action_space)


def test_memory_does_not_grow_with_the_episodes():
    envs = gymnasium.make_vec(IDS[0], 3, scenario=own(horizon=500))

    def after(episodes):
        for episode in range(episodes):
            envs.reset(options={"reset_mask": np.arange(3) <= episode % 3})
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    envs.reset(seed=0)
    tracemalloc.start()
    try:
        assert after(20) * 2 > after(200)
    finally:
        tracemalloc.stop()


def test_every_shipped_agent_meets_the_same_requests():
    entrants = {name: getattr(baselines, each.class_name) for name, each in HEURISTICS.items() if name != "optimal"}
    entrants |= {name: build for name, build in LEARNED.items() if name != "ppo"}
    results = benchmark(entrants, own(horizon=15), reward="profit", seeds=3)
    assert not results.failures
    assert (results.slices.groupby(["seed", "slice"]).arrivals.nunique() == 1).all()
    steps = play(SliceAdmissionEnv(own(horizon=15), reward="profit"), baselines.PSACCF(own()), seed=2)
    assert results.episodes.reward[2] == approx(np.mean([step[1] for step in steps]))
    paper = load_scenario("paper", horizon=9)
    each_slot = paper.replace(
        requests=lambda rng, horizon, load: {"slot": range(horizon), "slice": paper.slice_names[3]}
    )
    assert benchmark([LEARNED["ppo"]], each_slot, seeds=1).slices.arrivals.tolist() == [0, 0, 0, 9]


def test_tuning_follows_a_function_that_changes():
    busy = [1.0]
    scenario = own(lambda rng, horizon, load: draw(rng, horizon, busy[0]), horizon=20)
    before = baselines.TunedPSACCF(scenario, "fair_profit").details()
    busy[0] = 8.0
    after = baselines.TunedPSACCF(scenario, "fair_profit").details()
    assert before != after == baselines.TunedPSACCF(own(load=8, horizon=20), "fair_profit").details()


def test_what_needs_known_rates_refuses():
    env = SliceAdmissionEnv(own())
    env.reset(seed=0)
    solvers = (baselines.exact_optimum, baselines.profit_bound, baselines.fluid_optimum, baselines.Optimal)
    for needs_rates in (*solvers, lambda _: env.fork(0)):
        with pytest.raises(InputError, match=r"known rates.*the function draw"):
            needs_rates(own())


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"slice": ["low", "hihg"]}, "unknown slice 'hihg' in the column 'slice'.*Did you mean 'high'"),
        ({"slice": [0, 1]}, "unknown slice '0'.*takes names"),
        ({"slot": [0, 40]}, "40 in the column 'slot', in row 1.*horizon, which is 40"),
        ({"slot": [0, -1]}, "-1 in the column 'slot'"),
        ({"slot": [0, 0.5]}, "0.5 in the column 'slot'.*np.floor"),
        ({"lifetime": [1, 0]}, "0 in the column 'lifetime'.*from 1"),
        ({"patience": [1, 2e9]}, "column 'patience'.*1,000,000,000"),
        ({"fee": [1, np.nan]}, "NaN in the column 'fee', in row 1. Fill in"),
        ({"price": [1, -2]}, "-2 in the column 'price'.*reward of your own"),
        ({"price": [1, None]}, "other than numbers in the column 'price'"),
        ({"price": [1, 2, 3]}, "3 values in the column 'price', for 2 rows"),
        ({"demand": [1, 2]}, r"'demand' in the shape \(2,\). Give it the shape \(2, 2\)"),
        ({"demand": np.ones((2, 2)), "cores": [1, 1]}, "both the column 'demand' and the column 'cores'"),
        ({"lifetme": [1, 1]}, "unknown column 'lifetme'. Did you mean 'lifetime'"),
    ],
)
def test_a_wrong_table_names_the_function_the_column_and_the_fix(columns, message):
    with pytest.raises(InputError, match=f"function <lambda> returned .*{message}"):
        SliceAdmissionEnv(constant(**columns))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"slot": [0]}, "no column 'slice'"),
        (None, "None. Return a DataFrame"),
        ({"slot": np.broadcast_to(0, 10**7 + 1), "slice": "low"}, "10,000,001 rows, past the limit"),
        ({"slot": np.broadcast_to(0, 10**6 + 1), "slice": "low"}, "more rows with one 'slot'"),
    ],
)
def test_what_is_no_table(table, message):
    with pytest.raises(InputError, match=message):
        benchmark([baselines.MHPF], own(lambda *_: table))


def test_a_late_fault_is_not_blamed_on_the_agent():
    def seldom(rng, horizon, load):
        return draw(rng, horizon, load * 30) | ({"fee": -1} if rng.random() < 0.1 else {})

    with pytest.raises(InputError, match="function seldom returned -1"):
        benchmark([baselines.MHPF], own(seldom), seeds=60)


def test_an_exception_keeps_its_traceback(cli):
    def broken(rng, horizon, load):
        return 1 / 0

    with pytest.raises(ZeroDivisionError) as caught:
        benchmark([baselines.MHPF], own(broken))
    assert caught.traceback[-1].name == "broken"
    Path("own.py").write_text("def draw(rng, horizon, load):\n    open('absent.csv')\n")
    with pytest.raises(FileNotFoundError):
        cli("bench --requests own.py:draw")


def test_a_function_that_misleads_is_warned_of():
    with pytest.warns(UserWarning, match="fee of slice '(low|high)' is 20, but in the requests of draw it averages"):
        SliceAdmissionEnv(own(slices=[each | {"fee": 20} for each in SLICES]))
    with pytest.warns(UserWarning, match="other requests for the same generator"):
        SliceAdmissionEnv(own(lambda _, horizon, load: draw(np.random.default_rng(), horizon, load)))


def test_no_file_holds_or_names_the_function(tmp_path):
    with pytest.warns(UserWarning, match="cannot hold the function draw"):
        save_scenario(load_scenario("loss", requests=draw), tmp_path / "own.toml")
    with pytest.raises(InputError, match=r"rate is required.*--requests"):
        load_scenario(tmp_path / "own.toml")
    assert load_scenario(tmp_path / "own.toml", requests=draw).requests is draw
    (tmp_path / "sent.toml").write_text('requests = "evil.py:run"\n' + (tmp_path / "own.toml").read_text())
    with pytest.raises(InputError, match="no file may name"):
        load_scenario(tmp_path / "sent.toml")
    results = benchmark([baselines.MHPF], own(), seeds=2, vary={"capacity.cores": [4, 6]})
    results.save(tmp_path / "results")
    stored = load_results(tmp_path / "results")
    assert stored.summary.equals(results.summary)
    stored.save(tmp_path / "again")
    with pytest.raises(InputError, match="hold no code"):
        SliceAdmissionEnv(stored.scenario)


def test_the_digest_tells_functions_apart_by_their_code_and_values():
    def closure(rare):
        return lambda rng: rng.random() < rare

    class Reward:
        def __init__(self, costs):
            self.costs = np.array(costs)

    def versions():
        partials = (functools.partial(draw, load=load) for load in (1, 2))
        return [closure(1e-9), closure(2e-9), lambda: 1, lambda: 2, *partials, Reward([1]), Reward([2]), Reward]

    digests = list(map(digest_of, versions()))
    assert digests == list(map(digest_of, versions()))
    assert len(set(digests)) == len(digests)


PROBLEM = """
import numpy as np
from beside import NAMES

def draw(rng, horizon, load):
    rare = rng.random() < 1e-9
    return {"slot": np.arange(horizon), "slice": rng.choice(NAMES, horizon)}

class Cost:
    lost = 0
    def __call__(self, scores):
        self.lost += scores.reneged.sum()
        return -self.lost
"""
OWN = "--scenario loss --requests problem.py:draw --reward problem.py:Cost --horizon 30"


@pytest.mark.slow
def test_the_commands_share_jobs_and_never_mix_two_functions(cli):
    Path("problem.py").write_text(PROBLEM)
    Path("beside.py").write_text("NAMES = ['bronze', 'gold']")
    bench = f"bench {OWN} --seeds 3 --agent mhpf --agent psaccf-tuned --agent fluid:reward=profit"
    assert cli(f"{bench} --out one").code == cli(f"{bench} --out two --jobs 2").code == 0
    assert load_results("one").episodes.equals(load_results("two").episodes)
    assert "Reused 9" in cli(f"{bench} --out one").out
    train = f"train {OWN} --algorithm dqn --steps 200 --envs 2 --validation-seeds 1 --out run"
    assert "--requests problem.py:draw --reward problem.py:Cost" in cli(train).out
    assert cli(f"tune {OWN} --seeds 1 --out tuned").code == 0
    Path("problem.py").write_text(PROBLEM.replace("1e-9", "2e-9"))
    for line in (f"{bench} --out one", train, f"tune {OWN} --seeds 1 --out tuned"):
        assert "holds a different run" in cli(line).err
    Path("problem.py").write_text("raise SystemExit('It was run.')")
    assert cli("bench --scenario loss --agent run --seeds 1 --horizon 9").code == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--requests own.py", "like --requests problem.py:name"),
        ("--requests own.py:drew", "Did you mean 'draw'"),
        ("--reward absent.py:cost", "Cannot read absent.py"),
        ("--requests own.py:draw --suite loss-v1", "takes no --requests"),
        ("--reward own.py:draw --agent fluid", "fluid:reward=profit"),
        ("--reward own.py:draw --agent generalist", "generalist:reward=profit"),
    ],
)
def test_the_commands_refusals(cli, options, message):
    Path("own.py").write_text("def draw(rng, horizon, load): ...")
    done = cli(f"bench {options}")
    assert done.code == 2
    assert message in " ".join(done.err.split())
