import copy

import gymnasium
import numpy as np
import pytest
from matplotlib.colors import to_rgb

from baselines import MHPF, PSACCF
from slice_env import SliceAdmissionEnv, SliceAdmissionVectorEnv
from tests.helpers import assert_same, play, scenario_of, scripted


def test_text(tmp_path):
    scenario = scripted(tmp_path, [(0, 0, 5, 5)] * 3, {"demand": [0.25]}, horizon=3)
    env = SliceAdmissionEnv(scenario, render_mode="ansi")
    env.reset(seed=0)
    env.step([2])
    words = " ".join(env.render().split())
    assert "slot 1 of 3 priority kept fairness 1.000 smallest utilization 50% profit 2.0" in words
    assert "s0 1.000 1 # resource held resource 1 50%" in words


def test_a_slices_area_follows_what_it_holds(tmp_path):
    scenario = scripted(tmp_path, [(0, 0, 5, 1)] * 8, {"name": "s0"}, {"name": r"$\bad{$"}, horizon=3)
    env, areas = SliceAdmissionEnv(scenario, render_mode="rgb_array"), []
    for count in (0, 4, 8):
        env.reset(seed=0)
        env.step([count, 0])
        areas.append((env.render() == np.round(255 * np.array(to_rgb("C0")))).all(axis=2).sum())
    assert areas[2] - areas[0] == pytest.approx(2 * (areas[1] - areas[0]), rel=0.03)
    assert areas[1] > areas[0] + 1000


def test_rendering_changes_nothing_and_a_vector_env_draws_each_episode():
    drawn = SliceAdmissionEnv("metro", render_mode="rgb_array", horizon=20)
    assert_same(
        play(drawn, PSACCF("metro"), seed=1), play(SliceAdmissionEnv("metro", horizon=20), PSACCF("metro"), seed=1)
    )
    vector = SliceAdmissionVectorEnv(2, "metro", render_mode="rgb_array", horizon=20)
    play(vector, PSACCF("metro"))
    first, second = vector.render()
    assert_same(second, drawn.render())
    assert_same(second, copy.deepcopy(drawn).render())
    assert (first != second).any()


def test_record_video(tmp_path):
    from moviepy import VideoFileClip

    scenario = scenario_of({}, {}, horizon=5)
    env = gymnasium.wrappers.RecordVideo(
        gymnasium.make("SliceAdmission-v0", scenario=scenario, render_mode="rgb_array"), str(tmp_path / "videos")
    )
    play(env, MHPF(scenario))
    env.close()
    with VideoFileClip(next(tmp_path.glob("videos/*.mp4"))) as clip:
        assert (clip.size, clip.n_frames) == ([960, 560], 6)
