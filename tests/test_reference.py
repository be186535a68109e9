"""The compiled core and PSACCF against their plain-Python twins, slot for slot."""

import csv
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines import AHPF, PSACCF
from slice_env import SliceAdmissionEnv, export_log, load_scenario
from tests import reference
from tests.helpers import scenario_of
from tests.strategies import LOGNORMAL, any_scenarios, examples, scenarios

pytestmark = pytest.mark.core


def requests_of(env):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "episode.csv")
        export_log(env, path)
        rows = csv.DictReader(path.read_text().splitlines())
    scenario, requests = env.scenario, []
    for r in rows:
        k = scenario.slice_names.index(r["slice"])
        requests.append(
            reference.Request(
                int(float(r["time"])),
                k,
                int(r["lifetime"]),
                int(r["patience"]),
                float(r["balk_draw"]),
                [float(r.get(f"demand_{n}") or mean) for n, mean in enumerate(scenario.demand[k], 1)],
                float(r.get("price") or scenario.prices[k]),
                float(r.get("fee") or scenario.fees[k]),
            )
        )
    return requests


def compare(scenario, preemption, seed, policy, **settings):
    env = SliceAdmissionEnv(scenario, preemption=preemption, **settings)
    obs, info = env.reset(seed=seed)
    twin = reference.Network(scenario, requests_of(env), preemption)
    for slot in range(scenario.horizon):
        action, shown = policy(obs, info), "waiting_demand" in obs | info
        obs, _, _, _, info = env.step(action)
        for key, expected in (twin.step(action.tolist()) | twin.observe() | (twin.window() if shown else {})).items():
            if not np.array_equal(actual := (obs | info)[key], expected):  # which is far quicker
                np.testing.assert_allclose(actual, expected, atol=1e-6, err_msg=f"{key} in slot {slot}")


@examples(150)
@given(scenarios(), st.booleans(), st.integers(0, 2**32))
def test_random_scenarios_and_actions(scenario, preemption, seed):
    generator = np.random.default_rng(seed)
    compare(scenario, preemption, seed, lambda obs, info: generator.integers(0, 5, scenario.n_slices))


@examples(180)
@given(any_scenarios, st.booleans(), st.sampled_from(["counts", "choices", "verdicts"]), st.integers(0, 2**32))
def test_the_window(scenario, preemption, action, seed):
    draw, shape = np.random.default_rng(seed), (scenario.n_slices, scenario.window)

    def policy(obs, info):
        if action == "verdicts":
            return draw.choice(3, shape, p=draw.dirichlet([1, 1, 0.5]))
        return draw.random(shape) < draw.random() if action == "choices" else draw.integers(0, 6, scenario.n_slices)

    compare(scenario, preemption, seed, policy, action=action, observation="requests")


@pytest.mark.parametrize("preemption", [False, True])
@pytest.mark.parametrize("size", [1, LOGNORMAL])
def test_stays_that_outlast_the_calendar(preemption, size):
    slow = {"rate": 0.7, "demand": [0.02], "lifetime": 90, "patience": 70, "size": size}
    scenario, draw = scenario_of(slow, slow | {"elastic": True}, slow, horizon=400, window=3), np.random.default_rng(0)
    compare(scenario, preemption, 0, lambda obs, info: draw.poisson(0.4, 3))


@pytest.mark.parametrize("preset", ["paper", "bursty", "metro", "cloud"])
@pytest.mark.parametrize("policy", [PSACCF, AHPF])
def test_presets(preset, policy):
    scenario = load_scenario(preset, horizon=150)
    compare(scenario, policy.needs_preemption, 1, policy(scenario).act)


def compare_psaccf(scenario, epsilon, phi):
    env, agent = SliceAdmissionEnv(scenario, on_infeasible="raise"), PSACCF(scenario, epsilon, phi)
    obs, info = env.reset(seed=0)
    for _ in range(scenario.horizon):
        action = agent.act(obs, info)
        assert action.tolist() == reference.Psaccf(scenario, obs, info, epsilon, phi).decide()
        obs, _, _, _, info = env.step(action)


@examples(150)
@given(any_scenarios, st.sampled_from([0.1, 0, 0.02, 0.6]), st.sampled_from([1, 0, 0.85]))
def test_psaccf_on_random_scenarios(scenario, epsilon, phi):
    compare_psaccf(scenario, epsilon, phi)


@pytest.mark.parametrize("preset", ["paper", "light", "metro", "cloud"])
def test_psaccf_on_presets(preset):
    compare_psaccf(load_scenario(preset, horizon=200), 0.05, 0.95)
