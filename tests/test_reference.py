"""The compiled core and PSACCF against their plain-Python twins, slot for slot."""

import csv
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from baselines import AHPF, PSACCF
from slice_env import SliceAdmissionEnv, export_log, load_scenario
from tests import reference
from tests.strategies import scenarios


def requests_of(env):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "episode.csv")
        export_log(env, path)
        rows = csv.DictReader(path.read_text().splitlines())
    names = env.scenario.slice_names
    return [
        reference.Request(
            int(float(r["time"])),
            names.index(r["slice"]),
            int(r["lifetime"]),
            int(r["patience"]),
            float(r["balk_draw"]),
        )
        for r in rows
    ]


def compare(scenario, preemption, seed, policy):
    env = SliceAdmissionEnv(scenario, preemption=preemption)
    obs, info = env.reset(seed=seed)
    twin = reference.Network(scenario, requests_of(env), preemption)
    for slot in range(scenario.horizon):
        action = policy(obs, info)
        obs, _, _, _, info = env.step(action)
        for key, expected in (twin.step(action) | twin.observe()).items():
            np.testing.assert_allclose((obs | info)[key], expected, atol=1e-6, err_msg=f"{key} in slot {slot}")


@settings(max_examples=150)
@given(scenarios(), st.booleans(), st.integers(0, 2**32))
def test_random_scenarios_and_actions(scenario, preemption, seed):
    generator = np.random.default_rng(seed)
    compare(scenario, preemption, seed, lambda obs, info: generator.integers(0, 5, scenario.n_slices))


@pytest.mark.parametrize("preset", ["paper", "bursty", "metro"])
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


@settings(max_examples=150)
@given(scenarios(), st.sampled_from([0.1, 0, 0.02, 0.6]), st.sampled_from([1, 0, 0.85]))
def test_psaccf_on_random_scenarios(scenario, epsilon, phi):
    compare_psaccf(scenario, epsilon, phi)


@pytest.mark.parametrize("preset", ["paper", "light", "metro"])
def test_psaccf_on_presets(preset):
    compare_psaccf(load_scenario(preset, horizon=200), 0.05, 0.95)
