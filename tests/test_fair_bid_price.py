"""What FairBidPrice adds to BidPrice. The tests of what they share, in test_bid_price.py, play both."""

import numpy as np
import pytest

from baselines import MHPF, BidPrice, FairBidPrice, Fluid, Greedy
from slice_env import benchmark, generate_scenario, load_scenario, scenario_from_log
from tests.helpers import ROOT, scenario_of
from tests.test_whole_episodes import assert_both_paths_agree

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # on rare slices and few windows


def decision(scenario, admitted, confirmed, queues, idle, agent=FairBidPrice, **window):
    counts = {"admitted_total": admitted, "confirmed_total": confirmed, "queue_lengths": queues}
    obs = counts | {"available_resources": [idle], "recent_arrivals": np.divide(confirmed, 100), "slot": 100}
    return agent(scenario).act(obs | window).tolist()


def rewards(agents, scenario, seeds=4):
    return benchmark(agents, scenario, reward="fair_profit", seeds=seeds).summary.reward.tolist()


def test_it_refuses_a_better_payer_that_would_break_priority():
    # One request fits. Admitting the lower would give CSARs of 51/101 and 50/100.
    state = scenario_of({"price": 3}, {"price": 2}), [50, 50], [100, 100], [1, 1], 0.1
    assert decision(*state, Greedy) == [1, 0]
    assert decision(*state) == [0, 1]


@pytest.mark.parametrize(
    ("middle", "weights", "admits"), [(30, (1, 1), True), (70, (1, 1), False), (50, (3, 1), True), (50, (1, 3), False)]
)
def test_it_evens_the_weighted_gaps(middle, weights, admits):
    # Between CSARs of 0.2 and 0.8, the fair one is 0.5. With these weights it is 0.65 and 0.35.
    scenario = scenario_of({}, {}, {}, gap_weights=weights)
    assert decision(scenario, [20, middle, 80], [100] * 3, [0, 1, 0], 0.5) == [0, admits, 0]


def test_it_keeps_room_for_a_large_request_of_a_better_slice():
    scenario = scenario_of({"demand": [0.02]}, {"demand": [0.3], "price": 150})
    assert decision(scenario, [20, 40], [100, 50], [1, 0], 0.3) == [0, 0]
    assert decision(scenario, [20, 0], [100, 0], [1, 0], 0.3) == [1, 0]  # none has ever come


def test_a_bonus_favours_the_small():
    # The higher slice is behind. One of its two requests fits, which pay 20 and 18 for a unit of demand.
    scenario = scenario_of({}, {"size": {"distribution": "lognormal", "sigma": 1}}, window=2)
    window = {"waiting_demand": [[[0], [0]], [[0.5], [0.1]]], "waiting_price": [[0, 0], [10, 1.8]]}
    window |= {"waiting_fee": np.zeros((2, 2)), "waiting_lifetime": np.full((2, 2), 5), "waiting_time": np.ones((2, 2))}
    state = scenario, [60, 50], [100, 100], [0, 2], 0.5
    assert decision(*state, BidPrice, **window) == [0, 0, 1, 0]
    assert decision(*state, **window) == [0, 0, 0, 1]


@pytest.mark.parametrize(("log", "horizon"), [("quiet_1", 136), ("quiet_2", 125)])
def test_on_a_quiet_log_it_admits_all(log, horizon):
    scenario = scenario_from_log(ROOT / f"tests/logs/{log}.csv", slot_length=1, horizon=horizon, show=False)
    own, mhpf = rewards([FairBidPrice, MHPF], scenario)
    assert own == mhpf > 0.2


@pytest.mark.parametrize("kind", ["standard", "rare", "loglike", "pair"])
def test_on_quiet_networks_it_keeps_up_with_admitting_all(kind):
    for seed in range(3):
        scenario = generate_scenario(seed, kind=kind)
        own, mhpf = rewards([FairBidPrice, MHPF], scenario.replace(load=0.25 / scenario.offered_load.max()), seeds=10)
        assert own > 0.9 * mhpf


def test_it_leads_fluid_where_requests_differ():
    own, fluid = rewards([FairBidPrice, Fluid], load_scenario("cloud"))
    assert own > 1.08 * fluid


@pytest.mark.parametrize("kind", ["single", "single+varied", "many+rare", "uneven+unused+fees"])
def test_it_plays_any_network(kind):
    scenario = generate_scenario(2, kind=kind).replace(horizon=100)
    assert_both_paths_agree({"fair-bid-price": FairBidPrice}, scenario, "fair_profit")
    own, mhpf = rewards([FairBidPrice, MHPF], scenario)
    assert own > 0.9 * mhpf
