"""Agents that were once scored wrongly in silence: each gets its right score, or a warning that says what to do."""

import dataclasses
import functools
import importlib
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

import agents
import baselines
from baselines import MHPF, PSACCF, Fluid, benchmark_suite, load_suite
from baselines.suites.benchmark import plan_suite
from slice_env import InputError, benchmark, load_results, save_scenario
from slice_env.benchmarking.plan import Conditions
from slice_env.benchmarking.running.sweep import Sweep
from slice_env.benchmarking.statistics.ceilings import Ceilings
from tests.helpers import ROOT, fixed, scenario_of

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning", "ignore:The intervals are too narrow", "ignore:Some slices have too few"
)


def results_of(agent, reward="profit", **settings):
    return benchmark({"a": agent}, "edge", reward=reward, seeds=2, horizon=60, **settings)


def score(agent, reward="profit", **settings):
    return results_of(agent, reward, **settings).summary.reward[0]


def passing_on(base):
    class Options(base):
        def __init__(self, scenario, **options):
            super().__init__(scenario, **options)

    class Everything(Options):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)

    class OnlyKeywords(base):
        def __init__(self, **options):
            super().__init__(**options)

    class Holder:
        def __init__(self, *, scenario, **options):
            self.act = base(scenario, **options).act

    return [Options, Everything, OnlyKeywords, Holder, lambda scenario, **options: base(scenario, **options)]


@pytest.mark.parametrize("base", [Fluid, PSACCF], ids=["takes the reward", "does not"])
def test_arguments_that_are_passed_on_arrive(base):
    assert [score(agent) for agent in passing_on(base)] == [score(base)] * 5


def test_a_reward_that_the_user_fixed_is_kept_and_told():
    class Fixed(Fluid):
        def __init__(self, scenario, **options):
            super().__init__(scenario, reward="profit", **options)

    class Mine:
        def __init__(self, scenario, reward):
            self.act = Fluid(scenario, reward).act

    scores = set()
    partials = [functools.partial(kind, reward="profit") for kind in (Fluid, Mine, passing_on(Fluid)[0])]
    for agent in (Fluid("edge", "profit"), Fixed, *partials):
        with pytest.warns(UserWarning, match="a played for the profit reward, but is scored on fair_profit"):
            scores.add(score(agent, "fair_profit"))
    assert len(scores) == 1
    assert score(Mine, "fair_profit") == score(Fluid, "fair_profit") not in scores


def test_the_results_state_the_reward_of_every_kind_of_agent(cli):
    trained = [ROOT / "tests/formats/v2" / kind for kind in ("dqn", "generalist")]
    named = ["mhpf", "fluid", "optimal", "reserve:thresholds=[0,0,0]", f"dqn={trained[0]}", f"es={trained[1]}"]
    done = cli(
        "bench --scenario loss --reward profit --seeds 2 --horizon 20 --out out", *(f"--agent={a}" for a in named)
    )
    assert list(load_results("out").played_for.values()) == [None, "profit", "profit", None, "profit", "fair_profit"]
    warning = "es played for the fair_profit reward, but is scored on profit"
    assert (done.code, warning in done.err, done.err.count("played for")) == (0, True, 1)
    assert all("fluid for profit" in text for text in (done.out, Path("out/report.html").read_text()))
    with pytest.warns(UserWarning, match="played for the paper reward"):
        benchmark([agents.load_agent()], reward="profit", seeds=1, horizon=5)


def test_a_reward_function_does_not_pass_for_a_named_one():
    def profit(scores):
        return 2 * scores.profit

    assert results_of(MHPF, profit).settings["reward"] == "custom profit"


MODULES = {
    "table": """
import threading
import numpy as np
import shelf

OPEN, WEIGHTS, LIMIT, UNSET, LOCK = [1], np.ones(1, int), 9, object(), threading.Lock()

def rule(queue):
    return queue

class Agent:
    most = 9

    def act(self, obs, info, opened=OPEN, weights=WEIGHTS, option=UNSET):
        import late
        assert option is UNSET
        wanted = [opened[0], weights[0], LIMIT, self.most, shelf.TABLE["most"], late.MOST]
        assert wanted == [2, 3, 4, 5, 6, 7], wanted
        return rule(obs["queue_lengths"])
""",
    "shelf": "TABLE = {}",
    "late": "MOST = 9",
}


@pytest.mark.slow
def test_what_was_put_in_a_module_after_its_import_reaches_the_workers(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    for name, text in MODULES.items():
        (tmp_path / f"{name}.py").write_text(text)
        monkeypatch.delitem(sys.modules, name, raising=False)
    table, shelf, late = map(importlib.import_module, MODULES)
    table.OPEN[0], table.WEIGHTS[0], table.LIMIT, table.Agent.most, shelf.TABLE["most"], late.MOST = range(2, 8)
    table.rule = lambda queue: queue.clip(max=1)
    try:
        with pytest.warns(UserWarning, match=r"^table\.LOCK cannot be sent"):
            assert score(table.Agent, timeout=60) == score(table.Agent) != score(MHPF)
    finally:
        for name in MODULES:
            del sys.modules[name]


@pytest.mark.parametrize(
    ("change", "mark"),
    [
        (lambda suite: {"scenarios": suite.scenarios[7:8]}, "1 of its 10 scenarios"),
        (
            lambda suite: {"scenarios": [suite.scenarios[0].replace(load=2)]},
            "0 of its 10 scenarios, 1 other scenario(s)",
        ),
        (lambda suite: {"scenarios": suite.scenarios[:1], "reference": "mhpf"}, "1 of its 10 scenarios, against mhpf"),
    ],
)
def test_a_changed_copy_of_a_suite_is_marked(change, mark):
    suite = load_suite("loss-v1")
    with pytest.warns(UserWarning, match="This is not the frozen loss-v1"):
        results = benchmark_suite([Fluid], dataclasses.replace(suite, **change(suite)))
    assert results.summary.suite[0] == f"loss-v1 (modified: {mark})"
    caption = f"{results.title}, profit reward"
    titles = [" ".join(figure.get_suptitle().split()) for figure in results.figures().values()]
    assert titles == [caption] * 3
    assert all(
        caption in text for text in (repr(results), results._repr_html_(), results.to_latex(), results.to_markdown())
    )


def test_a_cut_suite_keeps_its_stored_settings_and_another_order_is_no_change():
    suite = load_suite("networks-v1")
    assert dataclasses.replace(suite, scenarios=suite.scenarios[17:18]).as_shipped == {"net18"}
    assert dataclasses.replace(suite, scenarios=suite.scenarios[::-1]).changes(range(30), None, suite.reference) == []


CLAIRVOYANT = """
import copy
import numpy as np
import slice_env

class A:
    '''Plays its seed beforehand, to admit only the requests that pay the fee and leave at once.'''

    def __init__(self, scenario):
        self.scenario = scenario

    def reset(self, seed):
        self.env = slice_env.SliceAdmissionEnv(self.scenario)
        self.env.reset(seed=seed)

    def act(self, obs, info):
        action = np.minimum(obs["queue_lengths"], 1)
        if action.any():
            ahead = copy.deepcopy(self.env)
            for step in range(min(3, self.scenario.horizon - info["slot"])):
                seen = ahead.step(action * (step == 0))[0]
            action *= bool(seen["available_resources"][0] > 0.5)
        self.env.step(action)
        return action
"""


def one_server(horizon):
    """A loss system that pays a fee for each request, however long it stays."""
    only = {"demand": [1], "rate": 2, "lifetime": 4, "patience": fixed(1), "price": 0, "fee": 1, "elastic": False}
    return scenario_of(only, horizon=horizon)


def test_an_agent_that_sees_the_future_is_named(cli):
    save_scenario(one_server(150), "suite/fees.toml")
    Path("a.py").write_text(CLAIRVOYANT)
    for where in ("--scenario suite/fees.toml", "--suite suite --reference mhpf"):
        done = cli(f"bench {where} --agent a.py:A --agent mhpf --seeds 8 --timeout inf")
        assert "The profit of a.py:A is clearly above the profit bound" in done.err
        assert (done.code, done.err.count("clearly above")) == (0, 1)
    with pytest.warns(UserWarning, match="A is clearly above the exact optimum"):
        benchmark([runpy.run_path("a.py")["A"]], "suite/fees.toml", seeds=8, optimum=baselines.exact_optimum)


def test_a_suite_knows_the_optimum_of_a_small_loss_system():
    plan = plan_suite(
        {"a": lambda scenario: passing_on(MHPF)[0]},
        load_suite(["loss", "paper"]),
        "mhpf",
        None,
        Conditions("paper", range(2), True),
        Sweep(),
    )
    loss, paper = (baselines.profit_bound(name) for name in ("loss", "paper"))
    assert plan.ceilings == {"loss": (baselines.exact_optimum("loss").profit, loss), "paper": (None, paper)}


def test_only_a_profit_clearly_above_a_ceiling_is_told(tmp_path):
    run = functools.partial(benchmark, [baselines.Optimal], "loss", reward="profit")
    # From an empty network, a short episode of fees far exceeds the long-run optimum.
    short = benchmark([MHPF], one_server(3), reward="profit", seeds=100, optimum=baselines.exact_optimum).summary
    assert short.share_of_optimum[0] - short.share_of_optimum_ci95[0] > 1.1
    honest = run(optimum=baselines.exact_optimum, bound=baselines.profit_bound)
    profit = honest.summary.profit[0]
    assert Ceilings(bound=0.995 * profit).exceeded_by(honest.episodes, honest.scenario) is None
    with pytest.warns(UserWarning, match=r"Optimal is clearly above the profit bound, by up to 25% \(load 1\)"):
        run(bound=lambda scenario, **seeds: 0.8 * profit).save(tmp_path)
    assert "clearly above" in load_results(tmp_path).warnings()[0]


@pytest.mark.parametrize(
    "act",
    [
        lambda obs: 1,
        lambda obs: True,
        lambda obs: [1],
        lambda obs: int(obs[0] > 0),
        lambda obs: obs["slice"],
        lambda obs: obs @ obs,
    ],
)
def test_a_request_policy_that_does_not_say_so_is_told_to(act):
    class Mine:
        def act(self, obs, info):
            return act(obs)

    with pytest.warns(UserWarning, match='env = "request"'):
        assert len(results_of(Mine).failures) == 2


@pytest.mark.parametrize("batched", [False, True])
def test_an_answer_may_come_from_a_network_with_one_output(batched):
    class Mine:
        env = "request"

        def act(self, obs, info):
            return np.expand_dims(info["slice"] > 0, -1)

    class Plain(Mine):
        def act(self, obs, info):
            return info["slice"] > 0

    Mine.batched = batched
    assert score(Mine) == score(Plain) != score(MHPF)


def test_a_bare_network_or_function_is_told_what_to_write():
    import torch

    network = torch.nn.Linear(32, 2)
    for agent in (network, torch.nn.Linear, lambda scenario: network, lambda obs: 1):
        with pytest.raises(InputError, match=r"Agent 'a': A (bare torch|function).* act\(self, obs, info\)"):
            score(agent)
