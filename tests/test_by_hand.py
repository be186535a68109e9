"""Episodes small enough to work out on paper."""

import pytest
from pytest import approx

from baselines import MHPF, PSACCF
from slice_env import SliceAdmissionEnv
from tests.helpers import column, play, scenario_of, scripted

pytestmark = pytest.mark.core


def step(env, action, **expected):
    obs, reward, _, _, info = env.step(action)
    for key, value in expected.items():
        assert (obs | info | {"reward": reward})[key] == approx(value), key


def test_an_episode_with_every_kind_of_event(tmp_path):
    elastic = {"elastic": True, "demand": [2], "price": 1, "balking": 0.7}
    inelastic = {"demand": [4], "price": 3}
    requests = [
        (0, 0, 4, 1, 0.9),  # finds the queue empty, and joins
        (0, 0, 9, 2, 0.6),  # finds one there, and balks: 0.6 > exp(-0.7)
        (0, 0, 9, 2, 0.4),  # joins, and will renege in slot 2
        (0, 1, 2, 1),
        (1, 1, 3, 5),
        (1, 1, 1, 5),
    ]
    env = SliceAdmissionEnv(scripted(tmp_path, requests, elastic, inelastic, capacity=[10], horizon=4))
    obs, _ = env.reset(seed=0)
    assert obs["queue_lengths"].tolist() == [2, 1]
    assert obs["initial_csar"].tolist() == [0, 1]
    # 4 are idle, so the elastic request runs at rate 3. It then has 1 of work for 3 slots, and holds 2/3.
    step(
        env,
        [1, 1],
        arrivals=[3, 1],
        balked=[1, 0],
        csar=[1 / 2, 1],
        utilization=[1],
        profit=3 + 3,
        reward=1,
        available_resources=[10 - 4 - 2 / 3],
        queue_lengths=[1, 2],
    )
    # Only one more inelastic request fits. The 4/3 left over just lets the elastic one finish, early.
    step(
        env,
        [0, 2],
        admitted=[0, 1],
        utilization=[1],
        profit=1 + 6,
        available_resources=[6],
        queue_lengths=[0, 1],
        initial_csar=[1 / 3, 1],
    )
    step(env, [5, 0], reneged=[1, 0], admitted=[0, 0], utilization=[0.4], profit=3, reward=(1 + 1 + 0.4) / 3)
    step(env, [0, 1], profit=6, available_resources=[10], admitted_total=[1, 3], confirmed_total=[3, 3])


def test_eviction_takes_the_lowest_and_newest_and_charges_what_it_paid(tmp_path):
    slices = [{"demand": [3], "price": 2}, {"demand": [3], "price": 5}, {"demand": [4], "price": 7}]
    requests = [(0, 0, 9, 1), (0, 1, 9, 1), (1, 0, 9, 1), (3, 2, 9, 1), (4, 2, 9, 1), (4, 1, 9, 1)]
    env = SliceAdmissionEnv(scripted(tmp_path, requests, *slices, capacity=[10], horizon=5), preemption=True)
    env.reset(seed=0)
    for _ in range(3):
        env.step([1, 1, 1])
    step(env, [0, 0, 1], preempted=[1, 0, 0], profit=2 + 5 + 7 - 1.5 * 2 * 2, csar=[1, 1, 1])
    step(env, [0, 1, 1], admitted=[0, 0, 1], preempted=[1, 1, 0], profit=14 - 1.5 * (2 * 4 + 5 * 4))


def test_a_fee_is_paid_once_and_only_on_admission(tmp_path):
    slices = {"demand": [0.4], "price": 1, "fee": 10}, {"elastic": True, "demand": [0.1], "price": 0, "fee": 3}
    requests = [(0, 0, 3, 5)] * 3 + [(1, 1, 4, 1), (2, 1, 4, 1)]
    env = SliceAdmissionEnv(scripted(tmp_path, requests, *slices, horizon=4))
    env.reset(seed=0)
    step(env, [3, 0], admitted=[2, 0], profit=2 * 10 + 2)
    step(env, [0, 1], utilization=[1], profit=3 + 2)  # running at twice the rate does not double the fee
    step(env, [0, 0], profit=2)
    step(env, [1, 0], reneged=[0, 1], profit=10 + 1)  # in the slot of admission, not of arrival


def test_an_eviction_charges_for_the_fee_too(tmp_path):
    slices = {"demand": [0.5], "price": 2, "fee": 10}, {"demand": [0.5], "price": 0, "fee": 100}
    requests = [(0, 0, 9, 1), (0, 0, 9, 1), (2, 1, 9, 1)]
    env = SliceAdmissionEnv(scripted(tmp_path, requests, *slices, horizon=3), preemption=True)
    env.reset(seed=0)
    step(env, [2, 0], profit=2 * 10 + 4)
    step(env, [0, 0], profit=4)
    step(env, [0, 1], preempted=[1, 0], profit=100 + 2 - 1.5 * (10 + 2 * 2))


def test_nothing_is_evicted_in_vain(tmp_path):
    requests = [(0, 0, 9, 1), (0, 1, 9, 1), (1, 1, 9, 1)]
    env = SliceAdmissionEnv(
        scripted(tmp_path, requests, {"demand": [0.2]}, {"demand": [0.6]}, horizon=2), preemption=True
    )
    env.reset(seed=0)
    env.step([1, 1])
    step(env, [0, 1], admitted=[0, 0], preempted=[0, 0])


def test_ten_tenths_fill_exactly_and_drain_exactly(tmp_path):
    scenario = scripted(tmp_path, [(0, 0, 2 + i, 1) for i in range(11)], {"demand": [0.1]}, horizon=11)
    steps = play(SliceAdmissionEnv(scenario), MHPF(scenario))
    assert steps[0][-1]["admitted"] == 10
    assert steps[0][-1]["utilization"] == 1
    assert steps[0][0]["available_resources"] == 0
    assert steps[-1][0]["available_resources"] == 1


def test_slices_that_fit_alone_but_not_together(tmp_path):
    scenario = scripted(tmp_path, [(0, 0, 5, 5), (0, 1, 5, 5)], {"demand": [0.6]}, {"demand": [0.6]}, horizon=2)
    env = SliceAdmissionEnv(scenario)
    env.reset(seed=0)
    assert env.action_masks().all()
    step(env, [1, 1], admitted=[0, 1])
    strict = SliceAdmissionEnv(scenario, on_infeasible="raise")
    strict.reset(seed=0)
    with pytest.raises(ValueError, match="1 of slice 's0' were asked for, but only 0 fit"):
        strict.step([1, 1])
    step(strict, [1, 0], admitted=[1, 0])


def test_admitting_nothing_is_never_fair(tmp_path):
    env = SliceAdmissionEnv(scripted(tmp_path, [(0, 0, 1, 1), (0, 1, 1, 1)], {}, {}, horizon=2))
    env.reset(seed=0)
    step(env, [0, 0], csar=[1, 1], priority=1, fairness=1)
    step(env, [0, 0], csar=[0, 0], priority=1, fairness=0)


@pytest.mark.parametrize("policy", [MHPF, PSACCF])
def test_one_slice(policy):
    scenario = scenario_of({"rate": 4}, horizon=100)
    steps = play(SliceAdmissionEnv(scenario), policy(scenario))
    assert column(steps, "admitted").sum() > 0
    assert (column(steps, "priority") == 1).all()
    assert (column(steps, "fairness") == 1).all()
