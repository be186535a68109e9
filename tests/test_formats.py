"""Files that a release wrote must open in every later one. Never regenerate tests/formats: add to it."""

import shutil

import pandas as pd
import pytest

import agents
from agents.stored import SHIPPED
from baselines import AHPF, PSACCF
from slice_env import InputError, benchmark, load_results, load_scenario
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


@pytest.mark.parametrize(
    "edit",
    [
        lambda rows: rows[:-1],
        lambda rows: [*rows, rows[-1]],
        lambda rows: [rows[0], rows[1].replace("psaccf", "PSACCF"), *rows[2:]],
        lambda rows: [row.replace(",", ";") for row in rows],
    ],
    ids=["row lost", "row added", "agent renamed", "saved by a spreadsheet"],
)
def test_edited_results_are_refused(edit, tmp_path):
    shutil.copytree(V1 / "results", tmp_path, dirs_exist_ok=True)
    episodes = tmp_path / "episodes.csv"
    episodes.write_text("\n".join(edit(episodes.read_text(encoding="utf-8").splitlines())), encoding="utf-8")
    with pytest.raises(InputError, match="damaged or were edited"):
        load_results(tmp_path)


def test_any_agent_name_survives_saving(tmp_path):
    names = [" spaced ", "two\nlines", "cr\r=1", "\ttab", "=1+1", "'quoted", "NA", "007", "", 'a,"b"']
    results = benchmark(dict.fromkeys(names, PSACCF), load=0.1 + 0.2, seeds=1, horizon=5)
    results.save(tmp_path)
    assert list(load_results(tmp_path).episodes["agent"]) == names


def test_an_agent_with_an_unknown_action_is_refused(tmp_path):
    shutil.copytree(SHIPPED / "paper", tmp_path, dirs_exist_ok=True)
    description = tmp_path / "agent.json"
    description.write_text(description.read_text().replace('"shares"', '"Shares"'))
    with pytest.raises(InputError, match="unknown observation or action"):
        agents.load_agent(folder=tmp_path)
