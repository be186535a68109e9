import copy
import os
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode

from baselines import PSACCF
from slice_env import InputError, SliceAdmissionVectorEnv
from tests.helpers import assert_same, play, run_python

pytestmark = pytest.mark.core

ID = "slice_env:SliceAdmission-v0"
SETTINGS = [
    {},
    {"observation": "full", "preemption": True, "reward": "fair_profit", "load": (3, 40)},
    {"observation": "features", "action": "shares", "scenario": "bursty", "reward": lambda scores: scores.profit},
    {"max_episode_steps": 5},
]


@pytest.mark.parametrize("settings", SETTINGS)
@pytest.mark.parametrize("mode", AutoresetMode)
def test_equal_to_sync_vector_env(mode, settings):
    ours = gymnasium.make_vec(ID, 3, horizon=7, autoreset_mode=mode, **settings)
    sync = gymnasium.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, horizon=7, **settings)
    assert isinstance(ours, SliceAdmissionVectorEnv)
    assert (ours.observation_space, ours.action_space) == (sync.observation_space, sync.action_space)
    assert ours.metadata["autoreset_mode"] == mode
    assert_same(ours.reset(seed=4), sync.reset(seed=4))
    ours.action_space.seed(0)
    for slot in range(40):
        actions = ours.action_space.sample()
        step = ours.step(actions)
        assert_same(step, sync.step(actions))
        # Resetting one env early puts the episodes out of step.
        mask = np.array([False, True, False]) if slot == 2 else step[3] & (mode == AutoresetMode.DISABLED)
        if mask.any():
            assert_same(ours.reset(options={"reset_mask": mask}), sync.reset(options={"reset_mask": mask}))
        if "action" not in settings:
            assert_same(ours.action_masks(), np.array(sync.call("action_masks")))
    assert_same(ours.reset(seed=[9, None, 2]), sync.reset(seed=[9, None, 2]))


def test_episode_statistics_survive_a_partial_reset():
    env = gymnasium.wrappers.vector.RecordEpisodeStatistics(gymnasium.make_vec(ID, 2, horizon=4))
    env.reset(seed=0)
    env.step(np.ones((2, 4), int))
    env.reset(options={"reset_mask": np.array([True, False])})
    info = [env.step(np.ones((2, 4), int)) for _ in range(3)][-1][-1]
    assert info["episode"]["l"].tolist() == [0, 4]


def test_threads_and_copies_change_nothing():
    one, three = (SliceAdmissionVectorEnv(7, horizon=30, load=40, threads=threads) for threads in (1, 3))
    assert_same(play(one, PSACCF(), slots=70), play(three, PSACCF(threads=2), slots=70))
    for clone in (copy.deepcopy(three), pickle.loads(pickle.dumps(three))):
        assert_same(clone.step(np.ones((7, 4), int)), copy.deepcopy(one).step(np.ones((7, 4), int)))


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_threads_are_safe_under_fork():
    code = """
import os, signal, numpy as np, slice_env
env = slice_env.SliceAdmissionVectorEnv(8, threads=2)
env.reset(seed=0)
child = os.fork()
signal.alarm(60)
os.write(1, b"%r\\n" % float(sum(env.step(np.ones((8, 4), int))[1].sum() for _ in range(50))))
os.waitpid(child, 0) if child else os._exit(0)
"""
    parent, child = run_python(code).split()
    assert parent == child


def test_mistakes():
    env = SliceAdmissionVectorEnv(2, horizon=1, autoreset_mode="Disabled", on_infeasible="raise")
    with pytest.raises(ResetNeeded):
        env.step(np.zeros((2, 4), int))
    env.reset(seed=0)
    with pytest.raises(InputError, match="shape"):
        env.step(np.zeros(4, int))
    with pytest.raises(InputError, match="in env 1"):
        env.step([[1, 1, 1, 1], [99, 0, 0, 0]])
    assert env.step(np.zeros((2, 4), int))[-1]["admitted_total"].sum() == 0
    with pytest.raises(ResetNeeded, match="reset_mask"):
        env.step(np.zeros((2, 4), int))
    with pytest.raises(InputError, match="num_envs"):
        SliceAdmissionVectorEnv(10**9)
