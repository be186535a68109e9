"""The compiled whole-episode path, held equal to the stepped one."""

import functools

import pytest

import baselines
from baselines.names import HEURISTICS
from slice_env import PRESETS, benchmark, load_scenario
from slice_env.benchmarking.running.sweep import Sweep, plan_jobs
from tests.helpers import ROOT, assert_same, scenario_of

pytestmark = pytest.mark.core

PLAIN = {
    name: getattr(baselines, HEURISTICS[name].class_name)
    for name in ("psaccf", "mhpf", "ahpf", "fluid", "greedy", "bid-price", "random")
}


def stepped(heuristic):
    class Stepped(heuristic):
        def act(self, obs, info):
            return super().act(obs, info)

    return Stepped


def assert_both_paths_agree(agents, scenario, reward):
    sweep = Sweep()
    for name, heuristic in agents.items():
        jobs = plan_jobs({name: heuristic, "stepped": stepped(heuristic)}, scenario, reward, range(4, 7), "evaluation")
        assert [job.traits.compiled for job in jobs] == [True, False]
        whole, by_steps = sweep.play(jobs)
        assert not whole.failures
        assert_same(whole.episodes, by_steps.episodes)


@pytest.mark.parametrize("preset", PRESETS)
def test_both_paths_agree_on_every_preset(preset):
    for reward in ("paper", "fair_profit"):
        assert_both_paths_agree(PLAIN, load_scenario(preset, horizon=137), reward)


@pytest.mark.filterwarnings("ignore:Of .* requests")
def test_both_paths_agree_on_a_log():
    assert_both_paths_agree(PLAIN, load_scenario(ROOT / "tests/formats/v1/log.toml"), "profit")


def test_both_paths_agree_while_the_queues_outgrow_their_room():
    scenario = scenario_of({"rate": 9, "patience": 500, "fee": 2}, {"rate": 3, "patience": 500}, horizon=3000)
    assert_both_paths_agree({"psaccf": baselines.PSACCF}, scenario, "profit")


def test_both_paths_agree_for_the_heuristics_that_prepare_themselves():
    others = {name: getattr(baselines, h.class_name) for name, h in HEURISTICS.items() if name not in PLAIN}
    assert_both_paths_agree(others, load_scenario("loss", horizon=200), "profit")


def test_a_changed_act_is_never_bypassed():
    class Shy(baselines.MHPF):
        def act(self, obs, info):
            return 0 * super().act(obs, info)

    patched = baselines.MHPF()
    patched.act = lambda obs, info: 0 * obs["queue_lengths"]
    profit = benchmark({"subclass": Shy, "instance": patched}, seeds=2, horizon=20).episodes.profit
    assert profit.tolist() == [0] * 4


def test_threads_change_no_number():
    run = functools.partial(benchmark, list(PLAIN.values()), load=[5, 9], seeds=40, horizon=30)
    assert run(jobs=1).episodes.equals(run(jobs=3).episodes)


@pytest.mark.parametrize("agent", [baselines.MHPF, stepped(baselines.MHPF)])
def test_progress_counts_the_slots_of_one_long_job(agent, monkeypatch):
    monkeypatch.setattr("slice_env.benchmarking.running.threads._PROGRESS_SECONDS", 0)
    told = []
    sweep = Sweep(progress=lambda done, total: told.append((done, total)))
    sweep.run(plan_jobs({"a": agent}, load_scenario(horizon=500), "paper", range(2), "evaluation"))
    assert told == sorted(told)
    assert (told[0], told[-1]) == ((0, 1000), (1000, 1000))
    assert any(0 < done < 1000 for done, _ in told)


def test_a_scenario_is_checked_once_on_its_way_down(monkeypatch):
    scenario, checks = load_scenario(horizon=10), []
    check = type(scenario).from_dict
    monkeypatch.setattr(type(scenario), "from_dict", lambda *given: checks.append(1) or check(*given[1:]))
    assert not benchmark([baselines.PSACCF, stepped(baselines.MHPF)], scenario, seeds=2).failures
    assert not checks
