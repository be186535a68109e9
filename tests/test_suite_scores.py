"""A suite's arithmetic, on rewards that are made up so that the answers are known."""

import math

import numpy as np
import pandas as pd
import pytest

from slice_env import InputError, SuiteResults
from slice_env.benchmarking.statistics.bootstrap import Means, Ratios, interval


def scored(rewards, samples=None, misfits=(), failures=()):
    """`rewards` holds, for "ref" and each other agent, a list of rewards for each scenario."""
    rows = [
        (agent, f"s{s}", seed, seed if samples is None else samples[seed], reward)
        for agent, scenarios in rewards.items()
        for s, own in enumerate(scenarios)
        for seed, reward in enumerate(own)
    ]
    settings = {"suite": "made up", "changes": [], "agents": list(rewards), "reference": "ref", "reward": "profit"}
    settings |= {"seeds": len(rewards["ref"][0]), "first_seed": 0}
    settings["scenarios"] = {f"s{s}": {} for s in range(len(rewards["ref"]))}
    episodes = pd.DataFrame(rows, columns=["agent", "scenario", "seed", "sample", "reward"])
    return SuiteResults(settings, {"episodes": episodes}, {"misfits": list(misfits), "failures": list(failures)})


def row_of(results, agent="a"):
    return results.summary.set_index("agent").loc[agent]


def noisy(*shape, seed=0):
    return np.random.default_rng(seed).uniform(1, 3, shape)


def test_by_hand():
    # Ratios of means: 4, 1/2, 1 and 2. Means of ratios would give 13/3 for the first.
    results = scored({"ref": [[1, 3], [4, 4], [5, 5], [0.1, 0.1]], "a": [[5, 11], [1, 3], [4, 6], [0.2, 0.2]]})
    row = row_of(results)
    assert (row.score, row.wins, row.worst, row.scenarios) == (pytest.approx(math.sqrt(2)), 2, 0.5, 4)
    profile = results.profile.query("agent == 'a'")
    assert profile[["ratio", "share_above"]].to_numpy().tolist() == [[0.5, 0.75], [1, 0.5], [2, 0.25], [4, 0]]
    assert row_of(results, "ref")[["score", "low", "high", "wins", "worst"]].tolist() == [1, 1, 1, 0, 1]
    assert results.summary["agent"].tolist() == ["a", "ref"]


@pytest.mark.parametrize("reward", [0, -3, 0.001])
def test_the_floor(reward):
    row = row_of(scored({"ref": [[1, 1], [1, 1]], "a": [[4, 4], [reward, reward]]}))
    assert [row.score, row.low, row.high, row.worst] == pytest.approx([0.2, 0.2, 0.2, 0.01])


def test_a_misfit_and_a_failure_count_at_the_floor():
    misfit = {"agent": "a", "scenario": "s1", "reason": "Too many slices."}
    failure = {"agent": "a", "scenario": "s2", "seed": 1, "slot": 7, "error": "Oops", "traceback": ""}
    results = scored({"ref": [[1, 1]] * 3, "a": [[10, 10], [], [50]]}, misfits=[misfit], failures=[failure])
    assert row_of(results)[["score", "wins", "unfinished"]].tolist() == [pytest.approx(0.1), 1, 2]
    assert results.ratios.query("agent == 'a'")["status"].tolist() == ["played", "does not fit", "failed"]
    assert all(text in " ".join(results.warnings()) for text in ("Too many slices.", "seed 1, slot 7: Oops"))
    assert "a (floor on 2)" in results.to_markdown()


@pytest.mark.parametrize("reward", [0, -1])
def test_a_scenario_with_nothing_to_divide_by_is_left_out_for_all_and_named(reward):
    results = scored({"ref": [[1, 1], [reward] * 2], "a": [[2, 2], [-5, -5]]})
    assert (row_of(results).score, results.unscored) == (pytest.approx(2), ["s1"])
    assert "1 left out" in row_of(results).suite
    assert "no positive reward to divide by on s1" in results.warnings()[0]
    with pytest.raises(InputError, match="nothing to divide by"):
        scored({"ref": [[reward] * 2], "a": [[1, 1]]})


def test_a_reference_that_barely_earns_is_named_and_the_interval_stays_finite():
    results = scored({"ref": [noisy(10), [0] * 9 + [0.1]], "a": noisy(2, 10)})
    assert "cannot be told from zero on s1," in results.warnings()[0]
    assert np.isfinite(row_of(results)[["low", "high"]].tolist()).all()


def test_a_score_that_one_scenario_carries_says_so():
    luck = noisy(3, 10)
    (caution,) = scored({"ref": luck, "a": luck * [[0.9], [40], [0.9]], "strong": 10 * luck}).warnings()
    assert caution == "The score of a leans on s1, where its ratio reaches 40. On the other scenarios it scores 0.9000."


def test_the_interval_keeps_the_pairing_by_seed():
    luck = noisy(3, 30)
    results = scored({"ref": luck, "a": 1.01 * luck})
    assert row_of(results)[["low", "high"]].tolist() == pytest.approx([1.01, 1.01])
    shuffled = SuiteResults(
        results.settings, {"episodes": results.episodes.sample(frac=1, random_state=0)}, results.findings
    )
    pd.testing.assert_frame_equal(shuffled.summary, results.summary)


def test_the_interval_depends_on_nothing_but_the_agents_own_rewards():
    rewards = {"ref": noisy(3, 12), "a": noisy(3, 12, seed=1)}
    assert row_of(scored(rewards)).equals(row_of(scored({"b": noisy(3, 12, seed=2)} | rewards)))


def test_repeats_do_not_narrow_the_interval():
    ref, own = noisy(12), noisy(12, seed=1)
    once = row_of(scored({"ref": [ref], "a": [own]}))[["score", "low", "high"]].tolist()
    same_requests = scored({"ref": [ref] * 5, "a": [own] * 5})
    # Twelve windows of a log, the first six played three times and the others twice.
    windows = np.arange(30) % 12
    same_windows = scored({"ref": [ref[windows]], "a": [own[windows]]}, samples=windows)
    for results in (same_requests, same_windows):
        assert row_of(results)[["score", "low", "high"]].tolist() == pytest.approx(once)
    assert once[2] - once[1] > 0.2


def test_the_interval_is_as_wide_as_theory_says():
    ref, own = noisy(4, 200), 1.2 * noisy(4, 200, seed=1)
    scores = Ratios.of(Means.of(own), Means.of(ref)).scores()
    _, low, high = interval(scores[0], scores[1:])
    influence = (own / own.mean(axis=1, keepdims=True) - ref / ref.mean(axis=1, keepdims=True)).mean(axis=0)
    assert math.log(high / low) == pytest.approx(2 * 1.96 * influence.std() / math.sqrt(200), rel=0.05)


@pytest.mark.parametrize("lucky", range(5))
def test_the_bootstrap_draws_every_seed_alike(lucky):
    # Of five draws, none is the lucky seed in 33% of the resamples, three or more in 5.8%, and four or more in 0.7%.
    own = [[6 if seed == lucky else 1 for seed in range(5)]]
    row = row_of(scored({"ref": [[1] * 5], "a": own}))
    assert [row.score, row.low, row.high] == pytest.approx([2, 1, 4])


def test_one_sample_gives_no_interval_and_few_give_a_warning():
    results = scored({"ref": [[1, 2]], "a": [[2, 5]]}, samples=[0, 0])
    assert row_of(results)[["low", "high"]].isna().all()
    assert results.ratios["low"].isna().all()
    assert "There is no interval" in results.warnings()[-1]
    assert "too narrow" in scored({"ref": noisy(1, 9), "a": noisy(1, 9)}).warnings()[-1]
    assert scored({"ref": noisy(1, 10), "a": noisy(1, 10)}).warnings() == []


def test_ties():
    luck, wobble = noisy(2, 30), np.tile([0.9, 1.1], 15)
    # "close" is behind the best on every seed, though their own intervals overlap. "erratic" is further behind.
    best = 1.2 * luck * noisy(2, 30, seed=1)
    results = scored({"ref": luck, "close": 0.999 * best, "erratic": 0.99 * best * wobble, "best": best})
    assert row_of(results, "close").high > row_of(results, "best").score
    assert results.leaders() == ["best", "erratic"]
    assert results.notes() == ["Tied for first, since their paired intervals cannot tell them apart: best, erratic."]
    assert results.compare("close", "best") == pytest.approx((0.999, 0.999, 0.999))
    with pytest.raises(InputError, match="Did you mean 'best'"):
        results.compare("bset", "ref")


def test_the_profiles_band_is_the_interval_of_each_ordered_ratio():
    # The ratios are too far apart to change places, so each keeps its own interval.
    results = scored({"ref": noisy(3, 30), "a": noisy(3, 30, seed=1) * [[4], [1], [2]]})
    own = results.ratios.query("agent == 'a'").sort_values("ratio")
    np.testing.assert_allclose(results.profile_band("a"), own[["low", "high"]].T)
    (band,) = results.figures()["profile"].axes[0].collections
    corners = band.get_paths()[0].vertices
    assert set(corners[corners[:, 1] == 1, 0]) == {own["low"].iloc[0], own["high"].iloc[0]}
