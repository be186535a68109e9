"""What users pickled with a release loads, and plays as the same thing built today. Never regenerate the samples."""

import pickle

import gymnasium
import pytest
from gymnasium.envs.registration import EnvSpec

from agents import Generalist
from baselines import PSACCF, BidPrice, Fluid, Reserve
from slice_env import SliceAdmissionEnv, benchmark, load_scenario, save_scenario
from tests.helpers import ROOT, assert_same, play
from tests.test_pins import from_a_dataframe, network

FOLDER = ROOT / "tests/formats/pickles-0.2"
ADMISSION, REQUEST = "slice_env:SliceAdmission-v0", "slice_env:SliceRequest-v0"
SPECS = {
    "admission": lambda: gymnasium.make(
        ADMISSION, scenario="edge", load=(1, 3), horizon=40, observation="full", reward="fair_profit", preemption=True
    ),
    "admission-limit": lambda: gymnasium.make(ADMISSION, scenario="bursty", action="shares", max_episode_steps=1200),
    "admission-unwrapped": lambda: gymnasium.make(ADMISSION, scenario=network("fees")),
    "request": lambda: gymnasium.make(REQUEST, scenario="loss", reward="profit", horizon=40),
    "admission-vector": lambda: gymnasium.make_vec(
        ADMISSION, 3, scenario="diurnal", horizon=40, observation="features"
    ),
    "request-vector": lambda: gymnasium.make_vec(REQUEST, 2, scenario="loss", horizon=40, observation="basic"),
}


def unpickled(name, release="0.2"):
    return pickle.loads((FOLDER.with_name(f"pickles-{release}") / f"{name}.pickle").read_bytes())


def episodes(scenario):
    return benchmark([PSACCF], scenario, reward="fair_profit", seeds=6).episodes


@pytest.mark.parametrize(("name", "where"), [("poisson", "paper"), ("sine", "fees"), ("markov", "markov")])
def test_a_drawn_scenario(name, where, tmp_path):
    stored, today = unpickled(f"scenario-{name}"), network(where)
    assert (stored, hash(stored), repr(stored)) == (today, hash(today), repr(today))
    assert stored.model_dump() == today.model_dump()
    assert episodes(stored).equals(episodes(today))
    assert stored.replace(load=3) == today.replace(load=3)
    save_scenario(stored, tmp_path / "saved.toml")
    assert load_scenario(tmp_path / "saved.toml") == today


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_scenario_whose_log_was_read_needs_the_file_no_more():
    stored = unpickled("scenario-log")
    assert not stored.arrivals.path.exists()
    assert episodes(stored).equals(episodes(network("log")))
    assert episodes(stored.replace(horizon=20)).equals(episodes(network("log").replace(horizon=20)))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_scenario_from_a_dataframe(tmp_path):
    stored = unpickled("scenario-dataframe")
    expected = episodes(from_a_dataframe())
    assert episodes(stored).equals(expected)
    save_scenario(stored, tmp_path / "saved.toml")
    assert episodes(tmp_path / "saved.toml").equals(expected)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("file", sorted(path.name for path in FOLDER.glob("spec-*")))
def test_a_spec_makes_the_same_env(file):
    name, kind = file.removeprefix("spec-").split(".")
    spec = EnvSpec.from_json((FOLDER / file).read_text()) if kind == "json" else unpickled(f"spec-{name}")
    stored, today = (gymnasium.make_vec if name.endswith("vector") else gymnasium.make)(spec), SPECS[name]()
    assert type(stored.unwrapped) is type(today.unwrapped)
    assert (stored.observation_space, stored.action_space) == (today.observation_space, today.action_space)
    assert_same(stored.reset(seed=3), today.reset(seed=3))
    today.action_space.seed(0)
    ended = False
    while not ended:
        action = today.action_space.sample()
        step = today.step(action)
        assert_same(stored.step(action), step)
        ended = step[3].any() if name.endswith("vector") else step[3]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "build"),
    [("psaccf", lambda s: PSACCF(s, epsilon=0.2, phi=0.85)), ("fluid", lambda s: Fluid(s, "fair_profit"))],
)
def test_an_agent(name, build):
    scenario = network("fees")
    stored, today = unpickled(f"agent-{name}"), build(scenario)
    assert_same(*(play(SliceAdmissionEnv(scenario), agent) for agent in (stored, today)))
    played = [benchmark([agent], scenario, reward="fair_profit", seeds=2).episodes for agent in (stored, today)]
    assert played[0].equals(played[1])


ON_CLOUD = {
    "bid-price": BidPrice,
    "generalist-v2": lambda scenario: Generalist(scenario, "fair_profit", version=2),
    "reserve": lambda scenario: Reserve(scenario, thresholds=[0.2, 0.1, 0]),
}


@pytest.mark.parametrize("name", ON_CLOUD)
def test_an_agent_and_its_scenario_where_requests_differ(name):
    stored, scenario = unpickled(f"agent-{name}", "0.3"), network("cloud")
    assert (stored.scenario, hash(stored.scenario)) == (scenario, hash(scenario))
    played = benchmark({"old": stored, "new": ON_CLOUD[name]}, stored.scenario, reward="fair_profit", seeds=2)
    assert played.summary.reward[0] == played.summary.reward[1] > 0
