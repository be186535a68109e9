"""The generalist: what it may rest on, what it scores, and its files."""

import json
import pickle
import shutil

import gymnasium
import numpy as np
import pytest

import baselines
from agents import Generalist, load_agent
from agents.generalist import arithmetic
from agents.generalist.agent import read_generalist, save_generalist, shipped_folder
from agents.generalist.layout import REWARDS, WEIGHTS
from agents.generalist.weights import arrays_of, untrained, widened
from slice_env import InputError, benchmark, generate_scenario, load_scenario
from slice_env.core.jit import kernel
from tests.helpers import ROOT, column, fixed, play, run_python, scenario_of
from tests.test_whole_episodes import assert_both_paths_agree

ODD = [
    scenario_of({"demand": [1]}),
    scenario_of({"price": 0}, {"price": 0}, {"price": 0}),
    scenario_of({"rate": 0}, {"rate": 30, "demand": [0.001]}, {"rate": 0}),
    scenario_of({"demand": [0.3, 0, 0]}, {"demand": [0, 0.3, 0], "elastic": True}, capacity=(1, 1, 1)),
    scenario_of({"lifetime": 1e8}, {"lifetime": 0.01, "price": 1e12}, {"demand": [1e-6]}, gap_weights=(1e-6, 1e6)),
    generate_scenario(0, 60, 7),
]
SPREAD = {"distribution": "lognormal", "sigma": 1.5}
ODD_AND_VARIED = [
    scenario_of({"demand": [1], "size": SPREAD}),
    scenario_of({"price": 0, "size": SPREAD}, {"price": 0, "fee": 1, "announced": True}, {"price": 0}),
    scenario_of({"rate": 30, "demand": [0.001], "pay": SPREAD}, {"rate": 0, "size": SPREAD}, window=2),
    scenario_of({"demand": [0.3, 0], "shape": SPREAD}, {"demand": [0, 0.3], "elastic": True}, capacity=(1, 1)),
    generate_scenario(0, 40, 7, kind="varied"),
]
both_versions = pytest.mark.parametrize("version", [1, 2])


def second_for(reward):
    class Second(Generalist):
        def __init__(self, scenario):
            super().__init__(scenario, reward, version=2)

    return Second


def steps_of(scenario, agent, slots=150):
    return play(env_for(scenario, agent, observation="full"), agent, slots=slots)


def env_for(scenario, agent, **settings):
    action = "choices" if agent.gives_choices else "counts"
    return gymnasium.make("slice_env:SliceAdmission-v0", scenario=scenario, action=action, **settings)


def rewards_of(entrants, scenario, reward, seeds=6):
    return benchmark(entrants, scenario, reward=reward, seeds=seeds).summary.set_index("agent").reward


@pytest.mark.filterwarnings("ignore:Of .* requests")
@pytest.mark.parametrize("reward", REWARDS)
def test_whole_episodes_equal_stepped_ones(reward):
    drawn = [generate_scenario(seed, kind="mixed").replace(horizon=120) for seed in range(4)]
    for scenario in [*drawn, load_scenario(ROOT / "tests/formats/v1/log.toml")]:
        assert_both_paths_agree({"generalist": Generalist}, scenario, reward)
    varied = [generate_scenario(0, kind=f"varied+{kind}").replace(horizon=80) for kind in ("fees", "loglike")]
    for scenario in [drawn[0], *varied]:
        assert_both_paths_agree({"generalist-v2": second_for(reward)}, scenario, reward)


@pytest.mark.parametrize("reward", REWARDS)
@pytest.mark.parametrize(
    ("scenario", "version"),
    [
        *((each, version) for each in [*ODD, load_scenario("paper")] for version in (1, 2)),
        *((each, 2) for each in ODD_AND_VARIED),
    ],
)
def test_it_asks_only_for_what_is_queued_and_fits_and_its_numbers_stay_finite(scenario, version, reward):
    agent = Generalist(scenario, reward, version=version)
    env = env_for(scenario, agent)
    policy, (obs, info), admitted = agent.compiled_policy(1), env.reset(seed=0), 0
    agent.compiled_policy = lambda size: policy
    for _ in range(100):
        action = agent.act(obs, info)
        assert np.isfinite(policy.settings.site["hidden"]).all()
        assert np.isfinite(policy.settings.slices["gain"]).all()
        obs, _, _, _, info = env.step(action)
        assert action.reshape(scenario.n_slices, -1).sum(axis=1).tolist() == info["admitted"].tolist()
        admitted += action.sum()
    assert admitted > 0 or not scenario.earnings.any()


@pytest.mark.parametrize("reward", REWARDS)
@pytest.mark.parametrize(("version", "factors"), [(1, {}), (2, {}), (2, {"size": SPREAD, "pay": SPREAD})])
def test_units_and_the_stated_traffic_change_no_decision(version, factors, reward):
    scenario = load_scenario("edge")
    scenario = scenario.replace(slices=[slice_.model_dump() | factors for slice_ in scenario.slices])
    slices = [
        slice_.model_dump() | {"demand": np.multiply(slice_.demand, (2**20, 2**-9)), "price": slice_.price / 1024}
        for slice_ in scenario.slices
    ]
    rescaled = scenario.replace(capacity=(40 * 2**20, 32 / 2**9), slices=slices, gap_weights=(8, 8, 8, 8))
    told_otherwise = scenario.replace(
        load=7, horizon=5, slices=[slice_.model_dump() | {"rate": 1, "patience": 9} for slice_ in scenario.slices]
    )
    admitted = column(steps_of(scenario, Generalist(scenario, reward, version=version)), "admitted")
    assert (column(steps_of(rescaled, Generalist(rescaled, reward, version=version)), "admitted") == admitted).all()
    assert (
        column(steps_of(scenario, Generalist(told_otherwise, reward, version=version)), "admitted") == admitted
    ).all()


def test_a_fee_counts_as_the_price_that_pays_as_much():
    priced = scenario_of({"price": 4, "lifetime": fixed(4)}, {"price": 0.25, "lifetime": fixed(4)}, capacity=(0.3,))
    charged = priced.replace(slices=[s.model_dump() | {"price": 0, "fee": 4 * s.price} for s in priced.slices])
    by_price, by_fee = (column(steps_of(each, Generalist(each, "profit")), "admitted") for each in (priced, charged))
    assert (by_price == by_fee).all()
    assert by_fee[:, 0].sum() > 5 * by_fee[:, 1].sum()


@pytest.mark.parametrize("reward", REWARDS)
@pytest.mark.parametrize(("scenario", "version"), [("edge", 1), ("edge", 2), ("cloud", 2)])
def test_it_keeps_nothing_from_one_slot_to_the_next(scenario, version, reward):
    fresh, used = (Generalist(scenario, reward, version=version) for _ in range(2))
    policy = used.compiled_policy(1)
    used.compiled_policy = lambda size: policy
    steps = steps_of(scenario, fresh, 60)
    for obs, *_, info in [*steps[::-1], *steps]:
        assert (used.act(obs, info) == fresh.act(obs, info)).all()


@pytest.mark.parametrize(("version", "n_slices", "opens"), [(1, 2, False), (2, 2, True), (2, 4, False)])
def test_among_few_slices_version_2_opens_a_gap_before_the_network_is_full(version, n_slices, opens, tmp_path):
    scenario = scenario_of(*[{"demand": [0.01], "rate": 1, "lifetime": fixed(200), "patience": fixed(1)}] * n_slices)
    arrays = arrays_of(untrained(np.random.default_rng(0), version, guided=True), version)
    save_generalist(tmp_path, arrays, {"version": version, "reward": "fair_profit", "guided": True})
    csar = column(steps_of(scenario, Generalist(scenario, folder=tmp_path), 15), "csar")[-1]
    assert csar[-1] == 1
    assert (csar[0] < 1) == opens


@pytest.mark.parametrize(("reward", "lead"), [("fair_profit", 1.05), ("profit", 1.05), ("paper", 1.0)])
def test_it_beats_the_heuristics_on_edge(reward, lead):
    heuristics = [baselines.TunedPSACCF, baselines.Fluid, baselines.Greedy, baselines.MHPF]
    assert rewards_of([Generalist], "edge", reward, 20).item() > lead * rewards_of(heuristics, "edge", reward, 20).max()


def test_it_holds_capacity_back_nearly_as_well_as_the_optimum():
    rewards = rewards_of({"generalist": Generalist, "optimal": baselines.Optimal}, "loss", "profit")
    assert rewards["generalist"] > 0.96 * rewards["optimal"]


@pytest.mark.parametrize("reward", REWARDS)
def test_version_2_with_the_weights_of_version_1_decides_the_same_where_requests_are_alike(reward, tmp_path):
    first = read_generalist(shipped_folder(reward))
    save_generalist(tmp_path, arrays_of(widened(first.vector), 2), {"version": 2, "reward": reward, "guided": True})
    old, new = (column(steps_of("edge", Generalist("edge", reward, folder=f)), "admitted") for f in (None, tmp_path))
    assert (old == new).all()


@pytest.mark.parametrize(("reward", "lead"), [("fair_profit", 1.05), ("profit", 1.0)])
@pytest.mark.filterwarnings("ignore:BidPrice played for")
def test_version_2_gains_by_choosing(reward, lead):
    scenario = generate_scenario(1, kind="varied+fees")
    others = [Generalist, baselines.BidPrice, baselines.Fluid, baselines.PSACCF]
    second = rewards_of([second_for(reward)], scenario, reward).item()
    assert second > lead * rewards_of(others, scenario, reward).max()


def test_version_2_passes_over_older_requests_for_one_that_pays_better():
    pay = {"distribution": "choice", "values": (0.2, 5)}
    scenario = scenario_of({"demand": [1], "lifetime": fixed(1), "patience": fixed(1), "rate": 6, "pay": pay})
    steps = steps_of(scenario, Generalist(scenario, "profit", version=2))
    best_on_offer = column(steps, "waiting_price").max(axis=(1, 2))[:-1]
    assert (column(steps, "profit")[1:][best_on_offer == 5] == 5).all()
    assert (best_on_offer == 5).sum() > 100


def test_an_agent_pickled_by_release_0_2_decides_as_it_did():
    pickled = pickle.loads((ROOT / "tests/formats/pickles-0.2/agent-generalist.pickle").read_bytes())
    old, new = (column(steps_of("edge", agent), "admitted") for agent in (pickled, Generalist("edge", "fair_profit")))
    assert (old == new).all()


@kernel
def _forward(weights, b, inputs, hidden):
    arithmetic.layer(inputs, weights[b].slice, weights[b].bias, hidden[b].bias)
    return arithmetic.output(hidden[b].bias, weights[b].active, weights[b].inactive)


def test_the_vector_instructions_give_exactly_what_numpy_gives():
    generator = np.random.default_rng(0)
    weights = generator.standard_normal(WEIGHTS.itemsize // 4, np.float32).view(WEIGHTS)
    inputs, hidden = generator.standard_normal(len(weights["slice"][0]), np.float32), np.zeros(1, WEIGHTS)
    score, row, expected = _forward(weights, 0, inputs, hidden), weights[0], np.zeros_like(hidden["bias"][0])
    arithmetic.layer(inputs, row["slice"], row["bias"], expected)
    assert (hidden["bias"][0] == expected).all()
    assert score == arithmetic.output(expected, row["active"], row["inactive"])
    np.testing.assert_allclose(expected, row["bias"] + inputs @ row["slice"], atol=1e-4)


@pytest.mark.slow
def test_it_runs_and_trains_without_torch(tmp_path):
    run_python(
        "import sys; sys.modules['torch'] = sys.modules['stable_baselines3'] = None\n"
        "import agents, slice_env\n"
        "mine = agents.train('run', 'edge', algorithm='es', warm_start='generalist', generations=1, horizon=20)\n"
        "slice_env.benchmark({'mine': mine, 'shipped': agents.Generalist}, 'edge', seeds=1)",
        cwd=tmp_path,
    )


@both_versions
@pytest.mark.parametrize("reward", REWARDS)
def test_the_shipped_weights_name_the_commands_that_made_them(reward, version):
    description = Generalist(reward=reward, version=version).description
    assert (description["reward"], description["trained_on"]) == (reward, "generated networks")
    for command in [*description.get("earlier_commands", []), description["command"]]:
        assert command.startswith("slice-env train --algorithm es")


def edit_json(folder, **changes):
    path = folder / "agent.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def edit_arrays(folder, **changes):
    with np.load(folder / "agent.npz") as stored:
        arrays = dict(stored) | changes
    np.savez(folder / "agent.npz", **{name: array for name, array in arrays.items() if array is not None})


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda folder: (folder / "agent.json").unlink(), "holds no agent.json"),
        (lambda folder: (folder / "agent.npz").write_bytes(b"PK"), "plain arrays"),
        (lambda folder: edit_json(folder, format_version=99), "Upgrade"),
        (lambda folder: edit_json(folder, reward=["profit"]), "damaged"),
        (lambda folder: edit_json(folder, guided="no"), "damaged"),
        (lambda folder: edit_json(folder, layout={}), "other inputs"),
        (lambda folder: edit_json(folder, version=7), "damaged"),
        (lambda folder: edit_arrays(folder, bias=np.zeros(3)), "'bias' are not 16"),
        (lambda folder: edit_arrays(folder, offset=np.array([np.nan])), "damaged"),
        (lambda folder: edit_arrays(folder, knob=None), "damaged"),
        (lambda folder: edit_arrays(folder, offset=np.array([{}])), "plain arrays"),
    ],
)
@both_versions
def test_damaged_files_are_refused(damage, message, version, tmp_path):
    folder = shutil.copytree(shipped_folder("profit", version), tmp_path / "agent")
    assert load_agent("edge", folder=folder).fingerprint == Generalist("edge", "profit", version=version).fingerprint
    damage(folder)
    for load in (load_agent, Generalist):
        with pytest.raises(InputError, match=message):
            load("edge", folder=folder)


def test_other_rewards_and_other_agents_are_refused():
    for reward, error in (("vector", "reward for the generalist"), (lambda scores: 0.0, "not your own")):
        with pytest.raises(InputError, match=error):
            Generalist("edge", reward)
    for version in (0, 3, "2"):
        with pytest.raises(InputError, match="version"):
            Generalist(version=version)
    with pytest.raises(InputError, match="is of version 1"):
        Generalist(folder=shipped_folder("profit"), version=2)
    with pytest.raises(InputError, match="not a generalist"):
        Generalist(folder=ROOT / "tests/formats/v1/agent")
