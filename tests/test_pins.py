"""What is released, held to the traces in tests/pins. People have published numbers that rest on each of them.

To pin something new, add it below and run `python -m tests.test_pins`. That records what is missing, and never
changes a stored trace. A change that fails here needs a new name or version, not a new trace.
"""

import functools
import hashlib
import json
import tempfile
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from gymnasium import spaces

import agents
import baselines
import slice_env
from slice_env import SliceAdmissionEnv, SliceRequestEnv, benchmark, generate_scenario, load_scenario
from tests.helpers import ROOT

pytestmark = pytest.mark.core

FOLDER, FORMATS = ROOT / "tests/pins", ROOT / "tests/formats"
# Another processor's logarithm or order of summing moves a float by far less than these.
DOUBLE, SINGLE = {"rel": 1e-9, "abs": 1e-12}, {"rel": 1e-5, "abs": 1e-6}
PINS = {}  # for each file, the function that makes each of its traces


def pin(file, trace, *arguments):
    PINS.setdefault(file, {})[" ".join([trace.__name__, *map(str, arguments)])] = functools.partial(trace, *arguments)


def digest(value):
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


@functools.cache
def network(name):
    """Between them: elastic slices, balking, fees, uneven weights, unused resources, and every arrival process."""
    match name:
        case "markov":
            return load_scenario(FORMATS / "v1/scenario.toml", horizon=60)
        case "fees" | "log":
            return load_scenario(FOLDER / f"{name}.toml")
        case "varied":
            return generate_scenario(0, kind="varied+fees+loglike").replace(horizon=60)
        case "many":
            return generate_scenario(0, kind="many+rare").replace(horizon=60)
        case preset:
            return load_scenario(preset, horizon=60)


# Agents


def trained(folder):
    return lambda scenario: agents.load_agent(scenario, folder=FORMATS / folder)


def built(agent, *arguments, **settings):
    return lambda scenario: agent(scenario, *arguments, **settings)


def reserve_as_given(scenario):
    return baselines.Reserve(scenario, thresholds=np.linspace(0.3, 0, scenario.n_slices), order="pay")


REWARDS = ("paper", "profit", "fair_profit")
ANY = ("paper", "diurnal", "markov", "fees", "log", "loss", "many")
AGENTS = {  # how each is built, and where it plays
    "psaccf": (baselines.PSACCF, ANY),
    "psaccf:lax": (built(baselines.PSACCF, epsilon=0.2, phi=0.85), ANY),
    "mhpf": (baselines.MHPF, ANY),
    "ahpf": (baselines.AHPF, ANY),
    "greedy": (baselines.Greedy, ANY),
    "random": (built(baselines.Random, seed=3), ANY),
    **{f"fluid:{reward}": (built(baselines.Fluid, reward), ANY) for reward in REWARDS},
    "psaccf-tuned": (built(baselines.TunedPSACCF, "fair_profit"), ("paper", "fees", "log")),
    "reserve": (baselines.Reserve, ("markov", "log", "loss")),
    "reserve:given": (reserve_as_given, ANY),
    "bid-price": (baselines.BidPrice, (*ANY, "cloud")),
    "fair-bid-price": (baselines.FairBidPrice, (*ANY, "cloud")),
    "optimal": (baselines.Optimal, ("loss",)),
    **{f"generalist:{reward}": (built(agents.Generalist, reward), ANY) for reward in REWARDS},
    **{f"generalist-v2:{r}": (built(agents.Generalist, r, version=2), (*ANY, "cloud")) for r in REWARDS},
    **{f"ppo:{reward}": (built(agents.load_agent, reward), ("paper", "diurnal")) for reward in REWARDS[::2]},
    "v1/agent": (trained("v1/agent"), ("markov", "log")),
    "v2/dqn": (trained("v2/dqn"), ("markov", "fees", "log", "loss")),
    "v2/generalist": (trained("v2/generalist"), ("markov", "fees")),
    "v3/request-ppo": (trained("v3/request-ppo"), ("markov", "loss", "cloud")),
    "v3/generalist": (trained("v3/generalist"), ("markov", "cloud")),
}


def acted(agent, scenario, slots=None, **settings):
    """Each slot's observation and decision."""
    settings = {"action": getattr(agent, "action", "counts"), "preemption": agent.needs_preemption} | settings
    env = SliceAdmissionEnv(scenario, span="evaluation", **settings)
    obs, info = env.reset(seed=1)
    for _ in range(slots or scenario.horizon):
        action = agent.act(obs, info)
        yield obs, action
        obs, *_, info = env.step(action)


def decisions(name, where):
    """By `act`: a word for each slot, of the counts or of the places chosen."""
    agent = AGENTS[name][0](network(where))
    actions = (np.flatnonzero(action) if agent.gives_choices else action for _, action in acted(agent, network(where)))
    words = " ".join(",".join(map(str, action)) for action in actions)
    return {"decisions": words, "details": agent.details()}


def episodes(name, where):
    """As the benchmark plays them. Compiled agents that need no tuning play long ones, which cost them little."""
    build, scenario = AGENTS[name][0], network(where)
    short = (
        where == "log" or name.startswith(("ppo", "v1", "v2/dqn", "v3/request")) or name in ("psaccf-tuned", "reserve")
    )
    results = benchmark({name: build}, scenario, reward="fair_profit", seeds=2, horizon=None if short else 2100)
    assert not results.failures
    slices = results.slices
    counts = slices[["admitted", "balked", "reneged", "evicted"]].mul(slices.arrivals, axis=0).fillna(0).round()
    scores = results.episodes[["reward", "priority", "fairness", "utilization", "profit"]]
    return {"counts": digest(counts.astype(int).to_numpy().tolist()), "scores": scores.mean().tolist()}


for name, (_, places) in AGENTS.items():
    for where in places:
        pin("decisions", decisions, name, where)
        pin("episodes", episodes, name, where)


# The three feature sets


def sampled(rows):
    """Three rows of float32s whole, and each column's mean size over all of them."""
    rows = np.array(rows, float)
    kept = np.vstack([rows[[0, len(rows) // 3, -1]], np.abs(rows).mean(axis=0)])
    return [[float(f"{value:.7g}") for value in row] for row in kept]


def admission_features(where, preemption):
    env = SliceAdmissionEnv(network(where), observation="features", action="shares", preemption=preemption)
    rows, slices = [env.reset(seed=1)[0]], np.arange(env.scenario.n_slices)
    for slot in range(env.scenario.horizon):
        rows.append(env.step(((3 * slot + 5 * slices) % 8 / 4 - 0.75).astype(np.float32))[0])
    return sampled(rows)


def waiting_requests(where):
    """The window, under choices that pass over some of it. Each key's mean size."""
    env = SliceAdmissionEnv(network(where), observation="requests", action="choices")
    seen, places = [env.reset(seed=1)[0]], np.arange(env.action_space.n)
    seen += [env.step((places + slot) % 3 > 0)[0] for slot in range(env.scenario.horizon)]
    return {key: float(f"{np.mean([obs[key] for obs in seen]):.7g}") for key in seen[0]}


def request_features(where):
    env = SliceRequestEnv(network(where), horizon=30)
    rows, truncated = [env.reset(seed=1)[0]], False
    while not truncated:
        obs, _, _, truncated, _ = env.step(int(len(rows) % 5 > 0))
        rows.append(obs)
    return sampled(rows)


def features_under_psaccf(where):
    """Both envs' features where priority holds, so that those on fairness vary. Each column's mean, with its sign."""
    scenario = network(where)
    vectors = [action for _, action in acted(baselines.PSACCF(scenario), scenario)]
    env = SliceAdmissionEnv(scenario, observation="features", span="evaluation")
    env.reset(seed=1)
    by_slot = [env.step(vector)[0] for vector in vectors]
    env, by_offer, truncated = SliceRequestEnv(scenario, span="evaluation"), [], False
    info = env.reset(seed=1)[1]
    while not truncated:
        vectors[info["slot"]][info["slice"]] -= 1
        obs, _, _, truncated, info = env.step(int(vectors[info["slot"]][info["slice"]] >= 0))
        by_offer.append(obs)
    return [np.mean(rows, axis=0, dtype=float).round(8).tolist() for rows in (by_slot, by_offer)]


def generalist_inputs(where, reward, version=1):
    """Nothing public shows them, so they are read from the policy's scratch: the slot's, and its last request's."""
    rows = []

    class Watched(agents.Generalist):
        def compiled_policy(self, size):
            self.watched = super().compiled_policy(size)
            return self.watched

    agent = Watched(network(where), reward, version=version)
    names = agent.description["layout"]
    for _ in acted(agent, network(where)):
        scratch = agent.watched.settings
        rows.append(
            [scratch.slot_inputs[name][0] for name in names["slot_inputs"]]
            + [scratch.inputs[name][0] for name in names["slice_inputs"]]
        )
    return sampled(rows)


for where in ANY[:-1]:
    pin("features", admission_features, where, False)
    pin("features", request_features, where)
    pin("features", features_under_psaccf, where)
    pin("features", generalist_inputs, where, "fair_profit")
pin("features", admission_features, "fees", True)
pin("features", request_features, "many")
pin("features", generalist_inputs, "many", "paper")
pin("features", generalist_inputs, "fees", "profit")
for where in ("cloud", "varied"):
    pin("features", admission_features, where, False)
    pin("features", request_features, where)
    pin("features", waiting_requests, where)
    pin("features", generalist_inputs, where, "fair_profit", 2)
    pin("features", generalist_inputs, where, "profit", 2)


# Scenarios and logs


def generated(kind):
    drawn = [generate_scenario(seed, kind=kind) for seed in (0, 1, 2, 3, 2**40 - 1)]
    return [digest(each.model_dump(mode="json")) for each in (*drawn, generate_scenario(5, None, 3, kind=kind))]


def generated_with_slices(n_slices):
    return digest(generate_scenario(0, n_slices, kind="mixed").model_dump(mode="json"))


def described(space):
    if isinstance(space, spaces.Dict):
        return [[key, described(part)] for key, part in space.items()]
    if isinstance(space, spaces.Box):
        return ["Box", str(space.dtype), space.low.tolist(), space.high.tolist()]
    if isinstance(space, spaces.MultiBinary):
        return ["MultiBinary", str(space.dtype), space.shape]
    sizes = space.nvec if isinstance(space, spaces.MultiDiscrete) else space.n
    return [type(space).__name__, str(space.dtype), sizes.tolist(), space.start.tolist()]


def spaces_of(preset):
    found = {"reward": SliceAdmissionEnv(preset, reward="vector").reward_space}
    for action in ("counts", "shares"):
        found[action] = SliceAdmissionEnv(preset, action=action).action_space
    for observation in ("basic", "full", "features"):
        found[observation] = SliceAdmissionEnv(preset, observation=observation).observation_space
        found[f"request {observation}"] = SliceRequestEnv(preset, observation=observation).observation_space
    return {name: digest(described(space)) for name, space in found.items()}


def window_spaces_of(preset):
    found = {
        "choices": SliceAdmissionEnv(preset, action="choices").action_space,
        "requests": SliceAdmissionEnv(preset, observation="requests").observation_space,
        "request requests": SliceRequestEnv(preset, observation="requests").observation_space,
        "answers": SliceRequestEnv(preset).action_space,
    }
    return {name: digest(described(space)) for name, space in found.items()}


def stored_form(preset):
    """In a scenario file, and in the settings by which a folder of results is recognised."""
    with tempfile.TemporaryDirectory() as folder:
        slice_env.save_scenario(load_scenario(preset), Path(folder, "saved.toml"))
        saved = tomllib.loads(Path(folder, "saved.toml").read_text(encoding="utf-8"))
    settings = benchmark([baselines.MHPF], preset, seeds=1).settings
    network_id = SliceAdmissionEnv(preset).reset(seed=0)[1]["network"]
    return {"file": saved, "results": digest(settings["scenario"]), "network": network_id}


def from_a_dataframe():
    return slice_env.scenario_from_log(
        pd.read_csv(FOLDER / "log.csv"), order="low,middle,high", slot_length=1, horizon=20, show=False
    )


def log_digest(path):
    scenario = from_a_dataframe() if path == "DataFrame" else ROOT / "tests" / path
    return benchmark([baselines.MHPF], scenario, seeds=1).settings["log_digest"]


for kind in (
    *("standard", "single", "pair", "many", "rare", "lognormal", "uneven", "unused", "units", "fees", "loss"),
    *("light", "large", "tiny", "slow", "unranked", "mixed", "many+rare", "loss+tiny"),
    *("varied", "loglike", "varied+loglike", "varied+fees+mixed"),
):
    pin("scenarios", generated, kind)
pin("scenarios", generated_with_slices, 6)
for preset in ("paper", "paper-no-balk", "light", "diurnal", "bursty", "metro", "edge", "loss", "cloud"):
    pin("scenarios", spaces_of, preset)
    pin("scenarios", window_spaces_of, preset)
    pin("scenarios", stored_form, preset)
for path in ("pins/log.toml", "formats/v1/log.toml", "logs/stored.toml", "DataFrame"):
    pin("scenarios", log_digest, path)


# Suites


def suite_scores(suite, seeds):
    scenarios = [network(where) for where in ("markov", "fees", "log")] if suite == "own" else suite
    entrants = {"greedy": baselines.Greedy, "psaccf": baselines.PSACCF}
    entrants |= {"bid-price": baselines.BidPrice} if suite == "requests-v1" else {}
    settings = {"reference": "mhpf", "reward": "profit"} if suite == "own" else {}
    results = baselines.benchmark_suite(entrants, scenarios, seeds=seeds, **settings)
    summary = results.summary.set_index("agent")[["score", "low", "high", "worst"]]
    return {
        **{name: summary.loc[name].tolist() for name in entrants},
        "ratios": results.ratios[["ratio", "low", "high"]].mean().tolist(),
        "compared": list(results.compare("greedy", "psaccf")),
    }


for suite, seeds in (("own", 12), ("networks-v1", 3), ("paper-v1", 3), ("loss-v1", 3), ("requests-v1", 3)):
    pin("suites", suite_scores, suite, seeds)


def sample_digests(folder):
    files = sorted(path for path in (FORMATS / folder).rglob("*") if path.is_file())
    return digest({path.relative_to(FORMATS).as_posix(): path.read_bytes().hex() for path in files})


for folder in ("v1", "suite-v1", "v2", "v3/generalist", "v3/request-ppo", "pickles-0.2", "pickles-0.3"):
    pin("samples", sample_digests, folder)


@functools.cache
def stored(file):
    path = FOLDER / f"{file}.json"
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


def traced(file, name):
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # such as that the episodes are few
        return json.loads(json.dumps(PINS[file][name]()))


def roughly(value, tolerance):
    """Floats within the tolerance, and all else exactly."""
    if isinstance(value, dict):
        return {key: roughly(part, tolerance) for key, part in value.items()}
    if isinstance(value, list):
        return [roughly(part, tolerance) for part in value]
    return pytest.approx(value, **tolerance) if isinstance(value, float) else value


@pytest.mark.parametrize(("file", "name"), [(file, name) for file in PINS for name in PINS[file]])
def test_it_is_as_released(file, name):
    assert traced(file, name) == roughly(stored(file)[name], SINGLE if file == "features" else DOUBLE)


def test_no_stored_trace_has_lost_its_test():
    assert {path.stem: set(stored(path.stem)) for path in FOLDER.glob("*.json")} == {f: set(PINS[f]) for f in PINS}


def test_every_agent_that_the_command_names_is_pinned():
    from agents.names import LEARNED
    from baselines.names import HEURISTICS

    assert {*HEURISTICS, *LEARNED} <= {name.partition(":")[0] for name in AGENTS}


if __name__ == "__main__":
    for file, traces in PINS.items():
        whole = stored(file) | {name: traced(file, name) for name in traces if name not in stored(file)}
        lines = [f"{json.dumps(name)}: {json.dumps(trace, separators=(',', ':'))}" for name, trace in whole.items()]
        (FOLDER / f"{file}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
