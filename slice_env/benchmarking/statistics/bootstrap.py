"""A suite's score and its bootstrap, after Agarwal et al. (NeurIPS 2021)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from slice_env.common.arrays import Floats

FLOOR = 0.01  # of a ratio, so that one zero does not erase the other scenarios
RESAMPLES = 5000
_MOST_DRAWS_AT_ONCE = 2**22
_MOST_SHIFT = 20  # of a logarithm, so that the tails of two runs stay finite


class Interval(NamedTuple):
    """A figure and the ends of its 95% interval, which are NaN if there was nothing to resample."""

    value: float
    low: float
    high: float


class Means(NamedTuple):
    """An agent's mean rewards on S scenarios: NaN on those that it did not finish."""

    observed: Floats  # (S,)
    resampled: Floats  # (RESAMPLES, S)

    @classmethod
    def of(cls, samples: Sequence[Floats]) -> "Means":
        """From each scenario's rewards, one for each seed or window."""
        resampled, sizes = np.empty((RESAMPLES, len(samples))), np.array([len(rewards) for rewards in samples])
        for size in np.unique(sizes).tolist():
            alike = np.flatnonzero(sizes == size).tolist()
            resampled[:, alike] = _resampled_means(np.array([samples[s] for s in alike]))
        return cls(np.array([rewards.mean() for rewards in samples]), resampled)

    def over_runs(self, of_runs: Floats, stream: int) -> "Means":
        """With R training runs resampled too, given each one's (R, S) means. Two agents need different streams.

        A run is drawn for all scenarios at once, since one policy plays them all. A plain bootstrap of five runs
        covers under nine times in ten, so each resample's shift is scaled to be Student's t in place of normal.
        """
        count = len(of_runs)
        generator = np.random.default_rng([count, stream])
        drawn = generator.multinomial(count, np.full(count, 1 / count), RESAMPLES) / count
        widening = np.sqrt(count / generator.chisquare(count - 1, (RESAMPLES, 1)))
        # The shift is in logarithms, as the score is. Added to the means, a wide one would only ever lower the score.
        relative = np.divide(of_runs, self.observed, out=np.ones_like(of_runs), where=self.observed != 0) - 1
        shifts = np.clip(widening * (drawn @ relative), -_MOST_SHIFT, _MOST_SHIFT)
        return self._replace(resampled=self.resampled * np.exp(shifts))


def _resampled_means(rewards: Floats) -> Floats:
    """(RESAMPLES, S) from (S, n). The draws depend on n alone.

    So every agent is resampled on the same seeds, which keeps the pairing. So is every scenario: those that share a
    network or a log meet related requests on one seed, and resampling them apart would narrow the interval.
    """
    size = rewards.shape[1]
    generator, at_once = np.random.default_rng(size), max(1, _MOST_DRAWS_AT_ONCE // size)
    parts = []
    for done in range(0, RESAMPLES, at_once):
        draws = generator.integers(size, size=(min(at_once, RESAMPLES - done), size))
        counts = np.array([np.bincount(row, minlength=size) for row in draws])
        parts.append(counts @ rewards.T / size)
    return np.vstack(parts)


def ratio_of(own: Floats, reference: Floats) -> Floats:
    """1 plus the lead as a share of the reference's reward, whatever its sign. If that is positive, their quotient."""
    return np.fmax(np.where(reference > 0, own / reference, 2 - own / reference), FLOOR)


class Ratios(NamedTuple):
    """An agent's mean reward over the reference's on S scenarios, each at least FLOOR."""

    observed: Floats  # (S,)
    resampled: Floats  # (RESAMPLES, S)

    @classmethod
    def of(cls, own: Means, reference: Means) -> "Ratios":
        """The reference's observed means must not be zero."""
        observed = ratio_of(own.observed, reference.observed)
        # A resample in which the reference's reward changes sign has no ratio, so the observed one stands in.
        holds = reference.resampled * np.sign(reference.observed) > 0
        resampled = ratio_of(own.resampled, np.where(holds, reference.resampled, np.nan))
        return cls(observed, np.where(holds, resampled, observed))

    def scores(self) -> Floats:
        """(1 + RESAMPLES,): the geometric mean as observed, then in each resample."""
        logs = np.log(np.vstack([self.observed, self.resampled]))
        return np.maximum(np.exp(logs.mean(axis=1)), FLOOR)

    def iqms(self) -> Floats:
        """The same for the interquartile mean. As in rliable, each end loses a quarter of the ratios, rounded down."""
        ordered, cut = np.sort(np.vstack([self.observed, self.resampled])), len(self.observed) // 4
        return ordered[:, cut : len(self.observed) - cut].mean(axis=1)


def interval(observed: float, resampled: Floats) -> Interval:
    low, high = np.quantile(resampled, [0.025, 0.975]).tolist()
    return Interval(float(observed), low, high)
