"""`train --algorithm es`."""

import shutil

import numpy as np
import pandas as pd
import pytest

import agents
import baselines
from agents.evolution import networks
from agents.evolution.learner import EvolutionLearner
from agents.evolution.networks import TrainingSet
from agents.evolution.rollouts import Family, Rollouts
from agents.evolution.strategy import Adam
from agents.evolution.validation import chances, overall
from agents.evolution.widening import wider_network
from agents.generalist.agent import read_generalist, shipped_folder
from agents.runs.task import Case, Source, Task
from agents.settings import EvolutionSettings
from slice_env import InputError, benchmark, generate_scenario, load_scenario
from slice_env.scenario.writing import write_scenario
from tests.helpers import ROOT

pytestmark = pytest.mark.filterwarnings("ignore:Training ended below")
SMALL = {"algorithm": "es", "reward": "fair_profit", "horizon": 60, "population": 16, "validation_seeds": 2}


def vector_in(folder):
    with np.load(folder / "checkpoint.npz") as checkpoint:
        return checkpoint["vector"]


@pytest.fixture
def few_networks(monkeypatch):
    monkeypatch.setattr(networks, "N_TRAINING", 12)
    monkeypatch.setattr(networks, "N_VALIDATION", 3)


@pytest.mark.slow
@pytest.mark.parametrize("guided", [True, False])
def test_from_nothing_it_learns_to_hold_capacity_back(guided, tmp_path):
    settings = {"reward": "profit", "generations": 40, "population": 96, "horizon": 300, "guided": guided}
    trained = agents.train(tmp_path, "loss", algorithm="es", **settings)
    rewards = benchmark({"trained": trained, "mhpf": baselines.MHPF}, "loss", reward="profit", seeds=4).summary
    assert rewards.set_index("agent").reward.pipe(lambda of: of["trained"] / of["mhpf"]) > 1.15  # the optimum: 1.235
    assert pd.read_csv(tmp_path / "progress.csv").steps.tolist() == list(range(0, 41, 4))
    assert (tmp_path / "learning_curve.png").stat().st_size > 10_000


@pytest.mark.parametrize("reward", ["paper", "profit", "fair_profit"])
def test_rollouts_score_as_the_benchmark_does(reward):
    scenario = load_scenario("edge", horizon=10_007)  # past one stretch of slots
    rollouts = Rollouts(Case.of(scenario, None, None), Family(1, reward, True), 1)
    played = rollouts.play_agent(baselines.PSACCF(scenario), [rollouts.draw(np.random.default_rng(0))])
    assert played == pytest.approx(benchmark([baselines.PSACCF], scenario, reward=reward, seeds=1).summary.reward)


def test_version_2_trains_on_the_choices_that_the_benchmark_plays():
    scenario = generate_scenario(0, kind="varied").replace(horizon=200)
    rollouts = Rollouts(Case.of(scenario, None, None), Family(2, "profit", True), 1)
    starts, vector = [rollouts.draw(np.random.default_rng(0))], read_generalist(shipped_folder("profit", 2)).vector
    entrants = {f"v{version}": agents.Generalist(scenario, "profit", version=version) for version in (1, 2)}
    rewards = benchmark(entrants, scenario, reward="profit", seeds=1).summary.set_index("agent").reward
    assert rollouts.play_weights(vector[None], starts) == pytest.approx(rewards["v2"])
    assert rollouts.play_agent(entrants["v1"], starts) == pytest.approx(rewards["v1"])


def test_the_wider_networks_keep_their_kind_and_reach_the_extremes_of_logs():
    drawn = {kind: [wider_network(seed, kind) for seed in range(60)] for kind in ("loglike", "varied")}
    assert all(scenario.requests_differ == (kind == "varied") for kind in drawn for scenario in drawn[kind])
    rooms = [1 / scenario.dominant_shares.max() for scenario in drawn["loglike"]]
    assert min(rooms) < 2
    assert max(rooms) > 300
    assert min(scenario.arrival_rates.min() * scenario.horizon for scenario in drawn["loglike"]) < 2


@pytest.mark.slow
@pytest.mark.parametrize("choices", [{}, {"focus": True}, {"version": 2, "kinds": "varied,loglike"}])
def test_neither_threads_nor_an_interruption_change_the_result(choices, few_networks, tmp_path, monkeypatch):
    settings = SMALL | {"generations": 4} | choices
    agents.train(tmp_path / "whole", **settings)
    learn = EvolutionLearner.learn

    def interrupted(learner, stage):
        learn(learner, stage)
        if stage == 3:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(EvolutionLearner, "learn", interrupted)
        agents.train(tmp_path / "resumed", **settings)
    assert (vector_in(tmp_path / "whole") != vector_in(tmp_path / "resumed")).any()
    agents.train(tmp_path / "resumed", jobs=2, **settings)
    assert (vector_in(tmp_path / "whole") == vector_in(tmp_path / "resumed")).all()
    agents.train(tmp_path / "other", seed=1, **settings)
    assert (vector_in(tmp_path / "whole") != vector_in(tmp_path / "other")).all()


@pytest.mark.slow
@pytest.mark.parametrize(("keep_last", "generation"), [(False, 1), (True, 3)])
def test_a_run_keeps_its_best_weights_or_its_last(keep_last, generation, tmp_path, monkeypatch):
    scores = iter([1.0, 3.0, 3.0, 2.0])
    monkeypatch.setattr(EvolutionLearner, "validate", lambda self, weights: next(scores))
    agent = agents.train(tmp_path, "edge", generations=3, keep_last=keep_last, **SMALL)
    assert agent.description["validation"]["steps"] == generation
    assert (read_generalist(tmp_path).vector == vector_in(tmp_path)).all() == keep_last


def test_a_mirrored_pair_plays_the_same_requests(tmp_path, monkeypatch):
    """With one set of weights for all, only the requests can make two rewards differ."""
    compared, play = [], Rollouts.play_weights
    monkeypatch.setattr(Rollouts, "play_weights", lambda self, weights, starts: play(self, weights[:1], starts))
    monkeypatch.setattr(
        "agents.evolution.learner.advantages", lambda *given: compared.append(given[:2]) or 0 * given[0]
    )
    agents.train(tmp_path, "paper", generations=2, **SMALL)
    plus, minus = np.concatenate(compared, axis=1)
    assert plus.tolist() == minus.tolist()
    assert len(set(plus)) == 16  # and no two pairs share theirs


@pytest.mark.slow
def test_a_warm_start_begins_at_its_parent_and_records_it(tmp_path):
    shipped = agents.Generalist("edge", "fair_profit")
    same = agents.train(tmp_path / "same", "edge", warm_start="generalist", generations=0, **SMALL)
    assert same.fingerprint == shipped.fingerprint
    child = agents.train(tmp_path / "child", "edge", warm_start=tmp_path / "same", steps=1000, **SMALL).description
    assert child["earlier_commands"][-2:] == [shipped.description["command"], same.description["command"]]
    assert child["generations"] == 2  # of 16 × 60 slots


@pytest.mark.slow
def test_version_2_starts_from_either_version(cli):
    train = "train --algorithm es --scenario cloud --reward profit --horizon 40 --generations 0 --validation-seeds 1"
    assert cli(f"{train} --warm-start generalist --version 2 --out upgraded").code == 0
    assert cli(f"{train} --warm-start generalist-v2 --out same").code == 0
    upgraded, same = (agents.load_agent("cloud", folder=name) for name in ("upgraded", "same"))
    assert upgraded.gives_choices
    assert upgraded.description["earlier_commands"][-1] == agents.Generalist(reward="profit").description["command"]
    assert same.fingerprint == agents.Generalist(reward="profit", version=2).fingerprint
    done = cli("bench --scenario cloud --agent upgraded --agent generalist-v2 --seeds 2 --horizon 20")
    assert done.code == 0, done.err


@pytest.mark.slow
def test_the_command_trains_on_a_folder_of_unlike_networks_and_bench_plays_the_result(cli, tmp_path):
    for kind in ("single", "many", "fees"):
        write_scenario(generate_scenario(0, kind=kind).replace(horizon=40), tmp_path / "mine" / f"{kind}.toml")
    done = cli("train --algorithm es --scenario mine --generations 2 --population 16 --no-guided --out run")
    assert done.code == 0, done.err
    assert "2 generations" in done.out
    description = agents.load_agent("metro", folder="run").description
    assert (len(description["trained_on"]), description["guided"]) == (3, False)
    done = cli("bench --scenario edge --agent run --agent generalist --seeds 2 --horizon 20")
    assert done.code == 0, done.err


def test_it_trains_on_the_kinds_that_are_asked_for(few_networks):
    training_set = TrainingSet(
        Task("es", [Source(None, None)], 10, {}),
        EvolutionSettings(kinds="single:2, pair+fees"),
        Family(1, "paper", True),
    )
    assert [training_set.rollouts(index).scenario.n_slices for index in range(4)] == [1, 1, 2, 1]


def test_focus_turns_to_the_networks_where_it_trails():
    best, scores = np.array([0.5, 0.5, 0.5, 0.0]), [0.55, 0.485, 1.0, 0.0]
    turns = chances(scores, best, "fair_profit")
    assert turns / turns[0] == pytest.approx([1, 1 - 100 * np.log(0.97), 0.5, 1])
    assert overall(scores, best, focus=False) == pytest.approx((0.55 * 0.485) ** (1 / 3))
    assert overall(scores, best, focus=True) == pytest.approx(0.5 * (1.1 * 0.97**4 * 1.5) ** (1 / 3))
    assert overall([0.0, 0.5], best[:2], focus=False) == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"population": 12}, "multiple of 8"),
        ({"sigma": 0}, "sigma must be"),
        ({"generations": -1}, "generations must be"),
        ({"generations": 1, "steps": 1}, "only one"),
        ({"gamma": 0.9}, "no setting 'gamma'"),
        ({"guided": "no"}, "True or False"),
        ({"kinds": "standard,rar"}, "Did you mean 'rare'"),
        ({"kinds": "rare:0"}, "whole number from 1"),
        ({"kinds": "rare", "scenario": "edge"}, "name no scenario"),
        ({"jobs": 0}, "jobs cannot be 0"),
        ({"load": 2}, "their own loads"),
        ({"horizon": 0}, "horizon"),
        ({"warm_start": "fluid"}, "starts from 'generalist'"),
        ({"warm_start": ROOT / "tests/formats/v1/agent"}, "not a generalist"),
        ({"warm_start": "generalist", "guided": False}, "keeps the setting guided"),
        ({"version": 3}, "version must be"),
        ({"warm_start": "generalist-v2", "version": 1}, "cannot go back"),
        ({"scenario": "edge", "focus": True}, "among many networks"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_written(settings, message, tmp_path):
    with pytest.raises(InputError, match=message):
        agents.train(tmp_path / "run", **SMALL | settings)
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
@pytest.mark.parametrize(("form", "choices"), [("v2", {}), ("v3", {"version": 2})])
def test_a_stored_run_plays_as_it_did_and_resumes(form, choices, tmp_path):
    scenario, sample = ROOT / "tests/formats/v1/scenario.toml", ROOT / f"tests/formats/{form}/generalist"
    stored = agents.load_agent(scenario, folder=sample)
    settings = SMALL | {"generations": 2} | choices
    again = agents.train(tmp_path / "again", scenario, **settings | {"generations": 0, "warm_start": sample})
    assert again.description["validation"]["reward"] == pytest.approx(stored.description["validation"]["reward"])
    folder = shutil.copytree(sample, tmp_path / "resumed", ignore=shutil.ignore_patterns("agent.*"))
    assert agents.train(folder, scenario, **settings).fingerprint == stored.fingerprint


def test_adams_first_steps_have_the_full_size():
    adam, gradient = Adam.at(np.zeros(2)), np.array([3.0, -3.0])
    for number in (1, 2):
        adam = adam.stepped(gradient, 0.1, number, np.zeros(2, bool))
        assert adam.vector == pytest.approx([0.1 * number, -0.1 * number])


def test_the_best_heuristic_on_fair_profit_counts_the_one_that_picks_among_requests():
    options = {"reward": "fair_profit", "validation_seeds": 2}
    learner = EvolutionLearner(Task("es", [Source("cloud", None)], 300, options))
    learner.start(lambda line: None)
    assert learner.landmarks["best heuristic"] > 1.03 * learner.state()["heuristics"].max()
