"""Files that a release wrote must open in every later one. Never regenerate tests/formats: add to it."""

import shutil

import pandas as pd
import pytest

import agents
from baselines import AHPF, PSACCF
from slice_env import benchmark, load_results, load_scenario
from tests.helpers import ROOT

V1 = ROOT / "tests/formats/v1"


def assert_same_episodes(stored, played):
    pd.testing.assert_frame_equal(stored.drop(columns="agent"), played.drop(columns="agent"), rtol=1e-9)


def test_results_open_and_the_scenario_and_the_agent_still_give_them():
    stored = load_results(V1 / "results")
    scenario = load_scenario(V1 / "scenario.toml")
    assert stored.scenario == scenario
    entrants = [PSACCF, AHPF, agents.load_agent(scenario, folder=V1 / "agent")]
    played = benchmark(entrants, scenario, reward="fair_profit", seeds=2)
    for table in ("episodes", "slices", "curves", "summary"):
        assert_same_episodes(getattr(stored, table), getattr(played, table))


def test_an_exported_log_replays():
    replayed = benchmark([PSACCF], V1 / "log.toml", reward="fair_profit", seeds=1).episodes
    assert_same_episodes(load_results(V1 / "results").episodes[:1], replayed.drop(columns="window").assign(load=2.0))


def test_a_checkpoint_resumes(tmp_path):
    shutil.copytree(V1 / "agent", tmp_path, dirs_exist_ok=True)
    for name in ("agent.npz", "agent.json"):
        (tmp_path / name).unlink()
    resumed = agents.train(tmp_path, V1 / "scenario.toml", steps=256, envs=2, width=8)
    stored = agents.load_agent(V1 / "scenario.toml", folder=V1 / "agent")
    assert resumed.description["validation"] == pytest.approx(stored.description["validation"])
    assert (tmp_path / "checkpoint.npz").read_bytes() == (V1 / "agent/checkpoint.npz").read_bytes()
