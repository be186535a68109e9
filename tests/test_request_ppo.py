"""PPO on one request a step, the example that does the same, and training on generated networks."""

import json
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

import agents
from agents.dqn.training_env import CaseEpisodes
from agents.request.agent import OfferNetwork, features_read
from agents.request.ppo import RequestPPOLearner, lambda_returns
from agents.request.rollouts import Episodes, Rollout, gain_in_closeness
from agents.runs.task import Case, Generated
from agents.settings import DQNSettings, RequestPPOSettings
from baselines import MHPF
from slice_env import InputError, SliceRequestEnv, benchmark, load_scenario, save_scenario
from slice_env.benchmarking.seeds import FIRST_TRAINING_SEED, FIRST_VALIDATION_SEED
from slice_env.envs.request.features import NAMES
from tests.helpers import ROOT, run_python

pytestmark = pytest.mark.filterwarnings("ignore:Training ended below")
STORED = ROOT / "tests/formats/v3/request-ppo"
TINY = {"horizon": 20, "envs": 4, "width": 8, "steps": 200, "validation_seeds": 1}


def admitting_all(features):
    return np.full(len(features), 1e9, np.float32)


def played(scenario, **settings):
    return Episodes(lambda _: scenario, RequestPPOSettings(envs=4, **settings), 0).play(admitting_all)


@pytest.mark.slow
def test_a_short_run_nears_the_optimum_and_goes_into_bench(cli):
    done = cli("train --env request --scenario loss --horizon 500 --steps 300000 --envs 32 --out run")
    assert "bench --scenario loss --reward profit" in done.out
    assert cli("bench --scenario loss --reward profit --seeds 8 --agent optimal --agent run --out out").code == 0
    optimal, ppo = pd.read_csv("out/summary.csv").reward
    assert ppo > 0.95 * optimal  # admitting all earns 0.81 of it


@pytest.mark.slow
@pytest.mark.parametrize("reward", ["profit", "fair_profit", "paper"])
def test_the_agent_scores_as_it_did_in_validation_on_networks_of_any_shape(tmp_path, reward):
    scenarios = ["loss", "cloud", "metro"]
    agent = agents.train(tmp_path, scenarios, env="request", reward=reward, **TINY)
    scores = [
        Case.of(each, None, 20).validation_reward(lambda s: agents.load_agent(s, folder=tmp_path), reward, 1)
        for each in scenarios
    ]
    assert np.mean(scores) == pytest.approx(agent.description["validation"]["reward"])
    assert agent.plays_for == reward


@pytest.mark.slow
def test_the_stored_agent_runs_without_torch():
    code = f"""
import sys
sys.modules.update(torch=None, stable_baselines3=None)
import agents, slice_env
print(agents.load_agent("loss", folder={str(STORED)!r}).act(slice_env.SliceRequestEnv("loss").reset(seed=0)[0]))
"""
    assert run_python(code).strip() in ("0", "1")


def test_the_stored_network_gives_the_logits_of_the_actor():
    learner = RequestPPOLearner([Case.of("loss", None, 20)], RequestPPOSettings(validation_seeds=1))
    learner.start(print)
    features = np.random.default_rng(0).uniform(-1, 1, (50, 32)).astype(np.float32)
    theirs = learner.model.actor(torch.tensor(features * features_read("profit"))).detach().numpy()
    assert np.diff(OfferNetwork(learner.weights()).values(features)) == pytest.approx(theirs, abs=1e-6)


@pytest.mark.slow
def test_a_seed_repeats_its_run_and_a_checkpoint_goes_on(tmp_path):
    def weights(name, **changes):
        agents.train(tmp_path / name, "loss", env="request", **TINY | changes)
        return np.load(tmp_path / name / "checkpoint.npz")["policy/actor.0.weight"]

    first = weights("a")
    assert (first == weights("b")).all()
    assert (first != weights("c", seed=1)).any()
    before, run = pd.read_csv(tmp_path / "a/progress.csv"), json.loads((tmp_path / "a/run.json").read_text())
    run["settings"]["steps"] = 600  # as if it had been interrupted
    (tmp_path / "a/run.json").write_text(json.dumps(run))
    assert 0 < np.abs(weights("a", steps=600) - first).max() < 0.1
    after = pd.read_csv(tmp_path / "a/progress.csv")
    pd.testing.assert_frame_equal(after[: len(before)], before)
    assert after.steps.iloc[-1] >= 600


def test_returns_pass_through_offers_that_did_not_fit():
    def column(*values):
        return np.array(values)[:, None]

    decided, rewards = column(True, False, True), column(1.0, 2.0, 4.0)
    rollout = Rollout(None, decided, None, None, rewards, column(0.9, 0.8, 0.7), column(0.5, 0.4, 0.3), 3)
    returns = lambda_returns(rollout, column(10.0, 999.0, 20.0, 30.0))
    assert returns[2] == pytest.approx(4 + 0.7 * 30)
    assert returns[0] == pytest.approx(1 + 0.9 * (2 + 0.8 * (20 + 0.5 * 0.4 * (25 - 20))))


def test_training_rewards_ignore_the_unit_of_money_and_discounts_count_slots():
    loss = load_scenario("loss", horizon=30)
    dear = loss.replace(slices=[s.model_dump() | {"fee": s.fee * 1e6} for s in loss.slices])
    rollout = played(loss, gamma=0.9)
    assert rollout.rewards.std() > 0.01
    assert rollout.rewards == pytest.approx(played(dear, gamma=0.9).rewards)
    assert rollout.offers < rollout.decided.size  # the episodes ended within the rollout
    first_slots = [SliceRequestEnv(loss).reset(seed=seed)[1]["slot"] for seed in range(4)]
    assert rollout.discounts.prod(axis=0) == pytest.approx(0.9 ** (30 - np.array(first_slots)))


def test_an_admission_that_evens_the_gaps_is_credited():
    admitted, confirmed = np.tile([20, 30, 80], (2, 1)), np.full((2, 3), 100)
    lowest, middle = gain_in_closeness(admitted, confirmed, np.array([0, 1]), np.ones((2, 2)))
    assert lowest < 0 < middle


def test_the_rewards_credit_the_admissions_that_bring_fairness_nearer():
    loss = load_scenario("loss", load=0.5)
    episodes = Episodes(lambda _: loss, RequestPPOSettings(reward="fair_profit", envs=32, gamma=0.0), 0)
    noise = np.random.default_rng(0)
    rollout = episodes.play(lambda features: noise.normal(size=len(features)))
    features, admitted = rollout.features[:-1], rollout.admitted
    gain, rank = (features[..., NAMES.index(name)] for name in ("fairness_gain", "priority"))
    for own in (admitted & (rank == each) for each in (-1, 0, 1)):  # within a slice, all pay alike
        assert rollout.rewards[own & (gain > 0)].mean() > rollout.rewards[own & (gain < 0)].mean()


@pytest.mark.slow
def test_it_learns_fairness(tmp_path):
    kind = {"env": "request", "reward": "fair_profit", "horizon": 300, "envs": 64, "validation_seeds": 8}
    agent = agents.train(tmp_path, "edge", steps=200_000, **kind)
    summary = benchmark([agent, MHPF], "edge", reward="fair_profit", horizon=300, seeds=16).summary
    assert summary.fairness[0] > max(0.8, summary.fairness[1] + 0.1)


def test_dqn_is_credited_with_the_offered_requests_own_pay():
    part = CaseEpisodes(Case.of("cloud", None, 50), 16, DQNSettings(gamma=0.0), 0.0)
    part.reset(np.ones(16, bool), range(16))
    info = part.batch.info()
    own = (info["price"] + info["fee"] / info["lifetime"]) * info["action_mask"][:, 1]
    assert len(set(own)) > part.batch.scenario.n_slices + 1
    assert part.step(np.ones(16, int))[0] == pytest.approx(own / part.batch.scenario.earnings.max())


def test_training_and_validation_networks_come_from_separate_blocks_of_seeds():
    generated, generator = Generated(["standard", "pair"], 20, True), np.random.default_rng(0)
    drawn = [generated.draw(generator) for _ in range(20)]
    validating = [case.scenario for case in generated.validation_cases()]
    for scenarios, block in ((drawn, FIRST_TRAINING_SEED), (validating, FIRST_VALIDATION_SEED)):
        kinds, seeds = zip(*(scenario.name.split("-") for scenario in scenarios), strict=True)
        assert set(kinds) == {"standard", "pair"}
        assert len(set(seeds)) == len(seeds)
        assert all(0 <= int(seed) - block < 2**40 for seed in seeds)


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "--env request --scenario generated --scenario generated:varied --reward fair_profit --envs 4 --steps 200",
        "--algorithm dqn --scenario generated --envs 4 --steps 200",
        "--algorithm es --scenario generated:pair --generations 1 --population 8",
        "--scenario generated:uneven --reward fair_profit --shaping --envs 2 --steps 128",
        "--algorithm dqn --scenario cloud --envs 4 --steps 200",
        "--scenario cloud --warm-start fluid --imitation-rounds 1 --envs 2 --steps 128",
    ],
)
def test_each_learner_takes_generated_networks_and_requests_that_differ(cli, line):
    done = cli(f"train {line} --horizon 10 --validation-seeds 1 --out run")
    assert done.code == 0, done.err
    assert len(pd.read_csv("run/progress.csv")) > 1
    assert Path("run/learning_curve.png").exists()
    scenario = Generated(["uneven"], 10, False).draw(np.random.default_rng(0)) if "generated" in line else "cloud"
    save_scenario(load_scenario(scenario, horizon=10), "test.toml")
    assert cli("bench --scenario test.toml --seeds 2 --agent run").code == 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--algorithm a2c --env request", "Choose from: ppo, dqn"),
        ("--algorithm dqn --env admission", "dqn does not train on the admission env"),
        ("--env requests", "request"),
        ("--env request --warm-start fluid", "ppo on the request env has no setting 'warm_start'"),
        ("--action choices", "--env request"),
        ("--observation requests", "plain Stable-Baselines3"),
        ("--scenario generated --action counts", "only with the features observation and the shares action"),
        ("--env request --scenario generated --load 3", "bring their own loads"),
        ("--env request --scenario generated --scenario paper", "either generated networks or"),
        ("--env request --scenario generated:vareid", "varied"),
        ("--algorithm es --scenario generated --kinds rare", "Give only one"),
        ("--algorithm dqn --warm-start fluid", "dqn has no setting 'warm_start'"),
        ("--algorithm dqn --no-shaping", "dqn has no setting 'shaping'"),
        ("--reward profit --shaping", "profit reward ignores"),
        ("--algorithm es --no-paper-unshaped", "es has no setting 'paper_unshaped'"),
        ("--scenario .", "holds no .toml file"),
    ],
)
def test_what_cannot_be_trained_is_refused_before_the_folder_is_made(cli, line, message):
    done = cli(f"train {line} --out run")
    assert done.code == 2
    assert message in done.err
    assert not Path("run").exists()


@pytest.mark.parametrize("scenario", [[], lambda generator: "paper"])
def test_a_run_must_be_able_to_record_its_networks(tmp_path, scenario):
    with pytest.raises(InputError, match="a list with at least one"):
        agents.train(tmp_path, scenario, env="request")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The intervals are too narrow")
def test_the_example_runs_through_to_a_score(tmp_path, monkeypatch, capsys):
    save_scenario(load_scenario("loss", horizon=30), tmp_path / "loss.toml")
    words = ["--steps", "5000", "--n-envs", "4", "--suite", str(tmp_path), "--suite-seeds", "2"]
    monkeypatch.setattr(sys, "argv", ["ppo_request.py", *words])
    monkeypatch.setattr(torch, "set_num_threads", lambda count: None)
    runpy.run_path(str(ROOT / "examples/ppo_request.py"), run_name="__main__")
    scores = {row.split()[0]: row.split()[1] for row in capsys.readouterr().out.splitlines() if len(row.split()) > 1}
    assert float(scores["ppo"]) > 0.5 * float(scores["mhpf"]) > 0
