"""DQN's training, and the agent that it writes."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import torch

import agents
from agents.dqn.learner import DQNLearner
from agents.dqn.training_env import CaseEpisodes
from agents.request.agent import OfferNetwork, features_read
from agents.runs.task import Case
from agents.settings import DQNSettings
from baselines import MHPF
from slice_env import InputError, SliceAdmissionEnv, SliceRequestEnv, load_scenario
from tests.helpers import ROOT, run_python

STORED = ROOT / "tests/formats/v2/dqn"
STORED_SETTINGS = {"algorithm": "dqn", "horizon": 300, "steps": 10_000, "envs": 8, "width": 16, "validation_seeds": 4}


def stored_agent():
    return agents.load_agent("loss", folder=STORED)


@pytest.mark.slow
def test_a_short_run_nears_the_optimum_and_goes_into_bench(cli):
    assert cli("train --algorithm dqn --scenario loss --horizon 1000 --steps 60000 --out run").code == 0
    assert cli("bench --scenario loss --reward profit --seeds 8 --agent optimal --agent run --out out").code == 0
    optimal, dqn = pd.read_csv("out/summary.csv").reward
    assert dqn > 0.95 * optimal  # admitting all earns 0.81 of it


def test_the_stored_agent_scores_as_it_did_in_validation():
    agent = stored_agent()
    ours, mhpf = (Case.of("loss", None, 300).validation_reward(each, "profit", 4) for each in (agent, MHPF))
    assert ours == pytest.approx(agent.description["validation"]["reward"])
    assert ours != mhpf


def test_it_earns_the_same_in_both_envs():
    agent, totals = stored_agent(), []
    for kind in (SliceRequestEnv, SliceAdmissionEnv):
        env, total, truncated = kind("loss", horizon=300, reward="profit"), 0.0, False
        obs, info = env.reset(seed=3)
        while not truncated:
            obs, reward, _, truncated, info = env.step(agent.act(obs, info))
            total += reward
        totals.append(total)
    assert totals[0] == pytest.approx(totals[1])
    assert totals[0] > 0
    for env in (SliceRequestEnv("loss", observation="basic"), SliceAdmissionEnv("loss", observation="features")):
        with pytest.raises(InputError, match="cannot read"):
            agent.act(*env.reset(seed=0))


@pytest.mark.slow
def test_it_runs_without_torch():
    code = f"""
import sys
sys.modules.update(torch=None, stable_baselines3=None)
import agents, slice_env
print(agents.load_agent("loss", folder={str(STORED)!r}).act(slice_env.SliceRequestEnv("loss").reset(seed=0)[0]))
"""
    assert run_python(code).strip() in ("0", "1")


@pytest.mark.parametrize("reward", ["profit", "fair_profit"])
def test_numpy_values_offers_as_the_sb3_network_does(reward):
    learner = DQNLearner([Case.of("loss", None, 20)], DQNSettings(reward=reward, envs=2, validation_seeds=1))
    learner.start(print)
    features = np.random.default_rng(0).uniform(-1, 1, (50, 32)).astype(np.float32)
    theirs = learner.model.q_net(torch.tensor(features * features_read(reward))).detach().numpy()
    assert OfferNetwork(learner.weights()).values(features) == pytest.approx(theirs, abs=1e-5)


def test_training_rewards_ignore_the_unit_of_money_and_discounts_count_slots():
    loss = load_scenario("loss")
    dear = loss.replace(slices=[s.model_dump() | {"fee": s.fee * 1e6} for s in loss.slices])
    played = []
    for scenario in (loss, dear):
        part = CaseEpisodes(Case.of(scenario, None, None), 4, DQNSettings(gamma=0.9), 0.5)
        part.reset(np.ones(4, bool), range(4))
        first = part.batch.slots.copy()
        rewards, discounts = np.stack([part.step(np.ones(4, int)) for _ in range(50)], axis=1)
        assert discounts.prod(axis=0) == pytest.approx(0.9 ** (part.batch.slots - first))
        played.append(rewards)
    assert played[0] == pytest.approx(played[1])
    assert 0.5 < played[0].max() <= 1


def test_a_stored_checkpoint_goes_on(tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    run = json.loads((tmp_path / "run.json").read_text())
    run["settings"]["steps"] += 1000  # as if it had been interrupted
    (tmp_path / "run.json").write_text(json.dumps(run))
    before = pd.read_csv(tmp_path / "progress.csv")
    agents.train(tmp_path, "loss", **STORED_SETTINGS | {"steps": run["settings"]["steps"]})
    after = pd.read_csv(tmp_path / "progress.csv")
    pd.testing.assert_frame_equal(after[: len(before)], before)
    assert after.steps.iloc[-1] >= run["settings"]["steps"]
    assert after.reward.iloc[-1] == pytest.approx(before.reward.iloc[-1], rel=0.1)


@pytest.mark.parametrize("change", [{"bias_2": np.full(2, np.nan)}, {"weight_0": np.ones((16, 31))}])
def test_a_damaged_agent_is_refused(tmp_path, change):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    np.savez(tmp_path / "agent.npz", **dict(np.load(STORED / "agent.npz")) | change)
    with pytest.raises(InputError, match="damaged"):
        agents.load_agent("loss", folder=tmp_path)
