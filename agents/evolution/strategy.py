"""The evolution strategy: mirrored sampling (Salimans et al., 2017), with each pair on the same requests.

Libraries such as pycma rank a population on one objective. Here each few pairs play another network, so their
rewards can only be compared within a pair.
"""

from typing import NamedTuple

import numpy as np

from slice_env.common.arrays import Floats, Mask

_MOMENTUM, _MEMORY = 0.8, 0.95
# The hidden layer's weights decay, or the noise of the steps would pile up in them.
_DECAY = 0.15


def advantages(plus: Floats, minus: Floats, version: int, reward: str) -> Floats:
    """What the pairs of one network say of their directions.

    Differences over the mean reward follow the slope of its logarithm, which a geometric mean adds up. They are then
    divided by the root of their size, or the noisiest networks would drown the rest. Version 2 trains on some that
    are far noisier, so it divides by the power 3/4. On profit it has most to learn where few requests fit, which are
    noisy networks too, so there it only damps the very noisiest.
    """
    differences = (plus - minus) / (np.abs([plus, minus]).mean() + 1e-4)
    quiet = 0.04 if version > 1 and reward == "profit" else 0.003
    root = np.sqrt(np.sqrt(np.mean(differences**2)) + quiet)
    return differences / (root if version == 1 else root * np.sqrt(root))


class Adam(NamedTuple):
    """Adam's state, with one scale for all the weights: the noise of the estimate is the same in each."""

    vector: Floats
    momentum: Floats
    mean_square: Floats  # a scalar

    @classmethod
    def at(cls, vector: Floats) -> "Adam":
        return cls(vector, np.zeros_like(vector), np.zeros(()))

    def stepped(self, gradient: Floats, size: float, number: int, hidden: Mask) -> "Adam":
        """After the step with this `number`, counted from 1."""
        momentum = _MOMENTUM * self.momentum + (1 - _MOMENTUM) * gradient
        mean_square = _MEMORY * self.mean_square + (1 - _MEMORY) * np.mean(gradient**2)
        direction = momentum / (1 - _MOMENTUM**number) / (np.sqrt(mean_square / (1 - _MEMORY**number)) + 1e-12)
        return Adam(self.vector + size * (direction - _DECAY * hidden * self.vector), momentum, np.asarray(mean_square))
