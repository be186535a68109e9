import copy

import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from pytest import approx

from baselines import MHPF, BidPrice, FairBidPrice, Greedy, Optimal, profit_bound
from slice_env import SliceAdmissionEnv, SliceAdmissionVectorEnv, benchmark, generate_scenario, load_scenario
from tests.helpers import booked, column, fixed, play, scenario_of
from tests.test_whole_episodes import assert_both_paths_agree

CLOUD = load_scenario("cloud", horizon=80)
both = pytest.mark.parametrize("bidder", [BidPrice, FairBidPrice])


def env_for(scenario, **settings):
    return SliceAdmissionEnv(scenario, action="choices" if scenario.requests_differ else "counts", **settings)


def admitted(scenario, agent=None, seed=0, **settings):
    return column(play(env_for(scenario, **settings), agent or BidPrice(scenario), seed), "admitted").tolist()


def profits(agents, scenario, seeds=4):
    episodes = benchmark(agents, scenario, reward="profit", seeds=seeds).episodes
    return episodes.groupby("agent", sort=False).profit.mean().tolist()


def test_it_takes_the_best_payers_that_fit_together(tmp_path):
    # For each unit of demand they pay 3, 5, 6 (as a fee) and 4, which does not fit beside the better two.
    terms = [(4, 0.2, 0.6, 0), (4, 0.4, 2, 0), (2, 0.3, 0, 3.6), (4, 0.5, 2, 0), (4, 0, 0, 0), (4, 0.1, 0.001, 0)]
    requests = [(0, 0, lifetime, 1, *rest) for lifetime, *rest in terms]
    scenario = booked(tmp_path, requests, {"announced": True, "price": 0.01}, horizon=1)
    chosen = BidPrice(scenario).act(*env_for(scenario).reset(seed=0))
    assert np.flatnonzero(chosen).tolist() == [0, 1, 2, 4]  # the last would fit, but pays too little


def test_the_price_settles_at_what_the_marginal_slice_pays():
    # Each slice would take 60% of the capacity, for which it pays 100, 300 or 900. So the second is on the margin.
    slices = [{"demand": [0.01], "rate": 12, "lifetime": fixed(5), "price": price} for price in (1, 3, 9)]
    scenario = scenario_of(*slices, horizon=2000)
    agent = BidPrice(scenario)
    play(env_for(scenario), agent)
    assert agent.compiled_policy(1).settings.prices.item() == approx(300, rel=0.05)


@both
@pytest.mark.parametrize("kind", ["varied", "varied+fees", "varied+loglike+unused", "varied+tiny+units"])
def test_all_that_it_chooses_is_admitted_on_both_paths(bidder, kind):
    scenario = generate_scenario(1, kind=kind).replace(horizon=150)
    env, agent = env_for(scenario, preemption=True), bidder(scenario)
    obs, info = env.reset(seed=0)
    for _ in range(scenario.horizon):
        chosen = agent.act(obs, info)
        obs, *_, info = env.step(chosen)
        assert info["admitted"].tolist() == chosen.reshape(scenario.n_slices, -1).sum(axis=1).tolist()
        assert not info["preempted"].any()
    assert info["admitted_total"].sum() > 10
    assert_both_paths_agree({"bid-price": bidder}, scenario, "profit")


@both
@pytest.mark.parametrize("scenario", [CLOUD, load_scenario("metro", horizon=80)], ids=["differing", "alike"])
def test_an_episode_owes_nothing_to_the_one_before(bidder, scenario):
    used = bidder(scenario)
    admitted(scenario, used, seed=1, load=20)
    assert admitted(scenario, used) == admitted(scenario, bidder(scenario))


@both
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_each_row_starts_afresh_through_predict(bidder, mode):
    settings = {"action": "choices", "observation": "requests", "load": 3}
    envs, agent = SliceAdmissionVectorEnv(3, scenario=CLOUD, autoreset_mode=mode, **settings), bidder(CLOUD)
    agent.threads = 2
    obs, restarts = envs.reset(seed=0)[0], 0
    for step in range(200):
        if step == 30:
            obs = envs.reset(options={"reset_mask": np.array([False, True, False])})[0]
        if obs["slot"][1] == 0:
            alone, restarts = bidder(CLOUD), restarts + 1
        chosen = agent.predict(obs)[0]
        assert chosen[1].tolist() == alone.predict({key: value[1] for key, value in obs.items()})[0].tolist()
        obs = envs.step(chosen)[0]
    assert restarts == 4


@both
def test_asking_twice_or_copying_changes_nothing(bidder):
    class Restless:
        agent = bidder(CLOUD)

        def act(self, obs, info):
            self.agent.act(obs, info)
            self.agent = copy.deepcopy(self.agent)
            return self.agent.act(obs, info)

    assert admitted(CLOUD, Restless()) == admitted(CLOUD, bidder(CLOUD))


@both
@pytest.mark.parametrize("scenario", [CLOUD, load_scenario("loss", horizon=300)], ids=["differing", "alike"])
def test_units_change_no_decision(bidder, scenario):
    units = np.array([3e-7, 7e5])[: scenario.n_resources]
    slices = [
        s.model_copy(update={"demand": tuple(s.demand * units), "price": s.price * 3e-9, "fee": s.fee * 3e-9})
        for s in scenario.slices
    ]
    converted = scenario.replace(capacity=tuple(scenario.capacity * units), slices=slices)
    assert admitted(converted, bidder(converted)) == admitted(scenario, bidder(scenario))


@both
def test_a_wider_window_than_its_own_is_safe(bidder):
    narrow = bidder(CLOUD.replace(window=2))
    assert np.max(admitted(CLOUD.replace(window=64), narrow, load=10)) == 2


@pytest.mark.parametrize("prices", [(1, 100), (0, 1), (0, 0)])
def test_where_nothing_is_scarce_it_admits_all(prices):
    scenario = scenario_of(*({"demand": [0.02], "price": price} for price in prices), horizon=300)
    settled = 0 if all(prices) else 50  # one that pays nothing has to wait until the price has fallen
    assert admitted(scenario)[settled:] == admitted(scenario, MHPF(scenario))[settled:]


def test_it_gains_most_of_what_there_is_to_gain():
    bid_price, optimal, greedy = profits([BidPrice, Optimal, Greedy], load_scenario("loss", horizon=5000))
    assert bid_price > greedy + 0.5 * (optimal - greedy)
    bid_price, greedy = profits([BidPrice, Greedy], load_scenario("cloud", load=2).replace(window=96))
    assert 1.1 * greedy < bid_price
    assert profits([BidPrice], "paper")[0] > 0.95 * profit_bound("paper")
