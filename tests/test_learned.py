"""Training, and the agents that it writes."""

import json
import shutil
import signal
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

import agents
from agents import sb3
from agents.learned import LearnedAgent
from agents.ppo import models
from agents.ppo.learner import OnPolicyLearner
from agents.ppo.shaping import Closeness
from agents.ppo.training_env import TrainingEnv
from agents.runs.task import Case
from agents.settings import OnPolicySettings
from agents.stored import SHIPPED
from baselines import PSACCF, Fluid
from slice_env import (
    InputError,
    SliceAdmissionEnv,
    SliceAdmissionVectorEnv,
    benchmark,
    generate_scenario,
    load_scenario,
)
from slice_env.core.view import SLOT_KEYS, Network, Visible
from slice_env.envs.admission.features import features_of
from tests.helpers import COMMAND, assert_same, column, play

TINY = "--horizon 30 --envs 4 --validation-seeds 2"
# The paper's network, on which the highest slice brings far more than fits, so that priority seldom holds.
STARVED_TOP = load_scenario().replace(
    slices=[s.model_dump() | {"rate": rate} for s, rate in zip(load_scenario().slices, (0.1, 0.1, 0.1, 9), strict=True)]
)


def test_features_come_from_the_observation_and_info_alone():
    basic, features = (
        SliceAdmissionEnv("bursty", horizon=60),
        SliceAdmissionEnv("bursty", horizon=60, observation="features"),
    )
    features.reset(seed=0)
    network = Network.of(load_scenario("paper"))
    for obs, _, _, _, info in play(basic, PSACCF()):
        # From a scenario with other traffic, to show that they do not read the load.
        assert_same(
            features.step(info["admitted"])[0],
            features_of(network, Visible(network, obs, info).arrays(SLOT_KEYS, False))[0],
        )


@pytest.mark.parametrize(
    "choices",
    [
        {},
        {"algorithm": "a2c", "observation": "basic"},
        {"action": "counts", "observation": "full"},
        {"algorithm": "maskable-ppo"},
    ],
    ids=str,
)
def test_numpy_chooses_as_the_sb3_policy_does(choices):
    settings = OnPolicySettings(**choices)
    spaces = {"observation": settings.observation, "action": settings.action}
    model = models.build_model(agents.SliceVecEnv(2, **spaces), settings)
    with torch.no_grad():
        model.policy.action_net.weight *= 100  # an untrained policy hardly reacts to its input
    description = spaces | {
        "masked": settings.masked,
        "n_slices": 4,
        "n_resources": 2,
        "max_admissions": [57, 100, 57, 100],
    }
    agent = LearnedAgent("paper", models.actor_arrays(model), description)
    admitted = column(play(SliceAdmissionVectorEnv(8, horizon=100), agent), "admitted")
    env = SliceAdmissionVectorEnv(8, **spaces)
    obs, _ = env.reset(seed=0)
    for ours in admitted:
        masks = {"action_masks": env.action_masks()} if settings.masked else {}
        obs, _, _, _, info = env.step(model.predict(obs, deterministic=True, **masks)[0])
        assert (ours == info["admitted"]).all()
    assert admitted.std() > 1


@pytest.mark.parametrize("reward", ["paper", "fair_profit"])
def test_the_shipped_agents_hold_their_own(reward):
    assert sum(path.stat().st_size for path in (SHIPPED / reward).iterdir()) < 1e6
    assert agents.load_agent(reward=reward).description["command"].startswith("slice-env train")
    entrants = {"psaccf": PSACCF, "ppo": agents.load_agent, "fluid": Fluid}
    for scenario, load in (("paper", [5, 9, 15]), ("diurnal", None)):
        ranking = benchmark(entrants, scenario, load=load, reward=reward, seeds=10).ranking.set_index("agent")
        assert ranking.difference["ppo"] > ranking.difference_ci95["ppo"]
        assert ranking.reward["ppo"] > 0.99 * ranking.reward["fluid"]


def test_a_damaged_or_pickled_agent_is_refused(tmp_path):
    shutil.copytree(SHIPPED / "paper", tmp_path, dirs_exist_ok=True)
    arrays = dict(np.load(tmp_path / "agent.npz"))
    for change, message in (
        ({"bias_0": np.array([{}], object)}, "plain arrays"),
        ({"weight_1": np.ones((3, 3))}, "damaged"),
        ({"bias_2": np.full(4, np.nan)}, "damaged"),
    ):
        np.savez(tmp_path / "agent.npz", **arrays | change)
        with pytest.raises(InputError, match=message):
            agents.load_agent(folder=tmp_path)


@pytest.mark.slow
def test_a_short_run_learns_and_goes_into_bench(cli):
    assert cli("train --reward fair_profit --steps 150000 --tensorboard --out run").code == 0
    progress = pd.read_csv("run/progress.csv")
    assert progress.reward.max() > progress.reward[0] + 0.05
    assert json.loads(Path("run/agent.json").read_text())["validation"]["reward"] == pytest.approx(
        progress.reward.max()
    )
    assert Path("run/learning_curve.png").stat().st_size > 1000
    assert list(Path("run/tensorboard").iterdir())
    assert cli("bench --reward fair_profit --seeds 8 --agent psaccf --agent run --out out").code == 0
    row = pd.read_csv("out/summary.csv").iloc[1]
    assert row.difference > row.difference_ci95


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["ppo", "maskable-ppo"])
def test_a_warm_start_acts_like_its_teacher(tmp_path, algorithm):
    settings = {"warm_start": "psaccf", "imitation_rounds": 2, "steps": 0, "envs": 32, "horizon": 300}
    student = agents.train(tmp_path, algorithm=algorithm, **settings)
    csars = benchmark([PSACCF, student], horizon=300, seeds=4).episodes.groupby("agent").mean().filter(like="csar")
    assert csars.iloc[0].tolist() == pytest.approx(csars.iloc[1].tolist(), abs=0.03)


@pytest.mark.slow
def test_other_algorithms_mixes_and_logs(cli):
    assert cli("scenario export paper --horizon 200 --out e.csv").code == 0
    assert "train_share above 0" in cli(f"train {TINY} --scenario e.toml").err
    Path("e.toml").write_text(Path("e.toml").read_text().replace("train_share = 0.0", "train_share = 0.5"))
    for i, line in enumerate(
        ["--algorithm a2c --scenario e.toml", "--algorithm maskable-ppo --scenario paper@5:15 --scenario light"]
    ):
        assert cli(f"train {TINY} --steps 500 {line} --out {i}").code == 0
        assert pd.read_csv(f"{i}/progress.csv").steps.max() >= 500


def test_a_checkpoint_restores_the_weights_and_the_optimizer():
    first, second = (
        models.build_model(agents.SliceVecEnv(2, observation="features", action="shares"), OnPolicySettings(seed=seed))
        for seed in (0, 1)
    )
    first.learn(128)
    sb3.restore_state(second.policy, sb3.state_arrays(first.policy))
    assert_same(sb3.state_arrays(second.policy), sb3.state_arrays(first.policy))
    assert any(key.startswith("optimizer") for key in sb3.state_arrays(second.policy))


@pytest.mark.slow
@pytest.mark.parametrize(("stop", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_training_resumes(cli, stop, code):
    line = f"train {TINY} --steps 8000 --out run"
    # A test runner in the background may have been started with Ctrl-C ignored.
    options = {
        "stdout": subprocess.PIPE,
        "text": True,
        "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    }
    with subprocess.Popen([*COMMAND, *line.split()], **options) as process:
        printed = [process.stdout.readline().split() for _ in range(3)]
        process.send_signal(stop)
        assert process.wait(100) == code
    assert cli("bench --seeds 1 --horizon 5 --agent run").code == 0
    assert "different run" in cli(f"{line} --seed 1").err
    assert "Resuming from" in cli(line).out
    progress = pd.read_csv("run/progress.csv")
    assert progress.steps.diff().min() > 0
    assert progress.steps.max() >= 8000
    assert progress.seconds[:3].round().tolist() == [float(words[2]) for words in printed]


@pytest.mark.slow
def test_a_run_that_ends_below_psaccf_says_so(cli):
    assert "below PSACCF" in cli(f"train {TINY} --steps 0").err
    with pytest.warns(UserWarning, match="below PSACCF"):
        agents.train("other", horizon=30, envs=4, steps=0)


@pytest.mark.slow
def test_only_the_critic_moves_at_first_after_a_warm_start():
    learner = OnPolicyLearner([Case.of("paper", None, 30)], OnPolicySettings(warm_start="fluid", envs=2, steps=1000))
    model = models.build_model(TrainingEnv(learner.cases, OnPolicySettings(), [0]), OnPolicySettings())
    learner.restore(sb3.state_arrays(model.policy), 0)

    def moved():
        before = {name: array.copy() for name, array in learner.state().items() if name.startswith("policy")}
        learner.learn(1)
        return {name for name, array in before.items() if (array != learner.state()[name]).any()}

    with learner.working(None):
        first, second = moved(), moved()
    assert first
    assert all("value_net" in name for name in first)
    assert {"policy/log_std", "policy/action_net.weight"} <= second


def test_the_potential_rises_all_the_way_to_priority_and_fairness():
    even, counts = np.linspace(0.2, 0.9, 8), np.full((21, 8), 10**6)
    path = np.linspace([0.9, 0.3, 0.8, 0.5, 0.2, 0.7, 0.4, 0.3], even, 21)
    standing = Closeness.of(path, counts, np.ones(7))
    assert (np.diff(standing.potential) > 0).all()
    gaps = np.diff(path)
    ordered, jain = (gaps > 0).all(axis=1), gaps.sum(axis=1) ** 2 / (7 * (gaps**2).sum(axis=1))
    assert not ordered[:15].any()
    assert standing.evenness[ordered] ** 2 == pytest.approx(jain[ordered])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Training ended below")
@pytest.mark.parametrize(
    ("scenario", "choices", "shaped"),
    [
        ("metro", {}, True),
        ("metro", {"shaping": False}, False),
        ("metro", {"reward": "profit"}, False),
        ("light", {}, False),
        ("light", {"shaping": True}, True),
        (STARVED_TOP, {}, False),
        (STARVED_TOP, {"paper_unshaped": False}, True),
    ],
)
def test_shaping_is_chosen_where_priority_is_rare_and_kept_on_resuming(tmp_path, scenario, choices, shaped):
    for _ in range(2):
        agent = agents.train(tmp_path, scenario, horizon=50, envs=2, steps=0, validation_seeds=1, **choices)
        assert agent.description.get("shaped", False) == shaped


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Training ended below")
def test_a_run_begun_without_shaping_resumes_without_it(tmp_path):
    settings = {"horizon": 50, "envs": 2, "steps": 0, "validation_seeds": 1}
    agents.train(tmp_path, "metro", shaping=False, **settings)
    run = json.loads((tmp_path / "run.json").read_text())
    del run["settings"]["shaping"]  # as version 1 wrote it
    (tmp_path / "run.json").write_text(json.dumps(run))
    assert "shaped" not in agents.train(tmp_path, "metro", **settings).description


@pytest.mark.slow
def test_shaping_finds_priority_on_many_slices(tmp_path):
    scenario = generate_scenario(1000, n_slices=6).replace(horizon=300)
    validation = agents.train(tmp_path, scenario, reward="fair_profit", steps=200_000, envs=32).description[
        "validation"
    ]
    assert pd.read_csv(tmp_path / "progress.csv").reward[0] < 0.2 * validation["psaccf"]
    assert validation["reward"] > 0.9 * validation["psaccf"]
