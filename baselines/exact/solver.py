"""Policy iteration for the long-run profit, with a proof of its accuracy.

For any values of the states, the optimum lies between the least and the most by which one slot of best play
raises a state's value (Odoni, 1969). So the answer does not rest on how well the linear systems were solved.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from baselines.exact.chain import Departures, States, queue_tails
from baselines.exact.choices import Improvement, Tolerances, best_choices
from baselines.exact.system import LossSystem, loss_system
from baselines.memoize import memoized
from slice_env.common.arrays import Floats
from slice_env.common.errors import InputError
from slice_env.scenario.files import ScenarioLike, load_scenario

_PROMISED, _SOUGHT = 1e-6, 1e-10  # errors, as shares of the profit
_ROUNDING = 8 * float(np.finfo(float).eps)
_MOST_ROUNDS = 100
_KRYLOV_STEPS = 300


class ExactOptimum(NamedTuple):
    profit: float  # a slot, in the long run
    error: float  # the true optimum is within this of `profit`
    states: int


class Solution(NamedTuple):
    optimum: ExactOptimum
    states: States
    worth: Floats  # (S,) the best policy admits so as to reach the state where this is highest


def exact_optimum(scenario: ScenarioLike = "loss") -> ExactOptimum:
    """The most long-run profit a slot that any agent can make without preemption, to one part in a million.

    It needs a loss system: Poisson arrivals, inelastic slices, exponential lifetimes and a patience of one slot. It
    refuses any other, and any further rule, such as a `queue_limit`.
    """
    return solve(loss_system(load_scenario(scenario))).optimum


@memoized
def solve(system: LossSystem) -> Solution:
    process = DecisionProcess(system)
    return process.settle(process.best_choices)


class DecisionProcess:
    """A slot starts in a state, admits, is paid all that the admitted will ever pay, and ends with the departures."""

    def __init__(self, system: LossSystem) -> None:
        self.states = States.of(system)
        self.tails = queue_tails(system, self.states)
        self.sizes = np.array([max(stream.shares) for stream in system])
        self._departures = Departures(system, self.states)
        self._paid = self.states.counts @ np.array([stream.pay for stream in system])
        self._scales = np.array([stream.scale for stream in system])
        self._slowest = -math.expm1(-1 / max((stream.scale for stream in system if stream.earns), default=1))
        self._rough_inverse: Callable[[Floats], Floats] | None = None

    def best_choices(self, worth: Floats, profit: float) -> Improvement:
        tie = max(_SOUGHT / 10 * profit, 4 * _ROUNDING * float(np.abs(worth).max()))
        tolerances = Tolerances(tie, branch=_SOUGHT * 1e-6 * profit, move=1e-9 * self._slowest)
        choices = best_choices(self.states, self.tails, self.sizes, worth, tolerances)
        # Ties can only be misjudged in a slot that has a request.
        return choices._replace(missed=choices.missed + tie * min(1.0, self.tails[:, 1].sum()))

    def settle(self, choose: Callable[[Floats, float], Improvement]) -> Solution:
        """Choose by the values and correct the values by the choices, until the bounds on the profit meet."""
        values, step = np.zeros((2, len(self._paid)))
        profit, least_error, stalls = 0.0, math.inf, 0
        for _ in range(_MOST_ROUNDS):
            change = self._departures.change(values)
            worth = self._paid + values + change
            choices = choose(worth, profit)
            rises = change + choices.gain
            low, high = float(rises.min()), float((rises + choices.missed).max())
            rounding = _ROUNDING * float(np.abs(values).max() + self._paid.max() * min(1, self.tails[:, 1].sum()))
            profit, error = (low + high) / 2, (high - low) / 2 + rounding
            stalls = stalls + 1 if error > least_error / 2 else 0  # rounding may keep it from getting smaller
            if error <= (_PROMISED if stalls > 1 else _SOUGHT) * profit:
                return Solution(ExactOptimum(profit, error, len(values)), self.states, worth)
            correction = self._correction(choices.moves, rises - profit)
            correction -= correction[0]
            # Thresholds can swing from far too low to far too high for many rounds. Half a step lands between.
            swings = correction @ step < 0 and np.linalg.norm(correction) > np.linalg.norm(step) / 2
            step = correction / 2 if swings else correction
            values += step
            profit, least_error = max(low, 0.0), min(error, least_error)
            del choices  # before the next ones are built, since they are most of the memory
        raise InputError(
            f"The exact optimum lies between {low:.7g} and {high:.7g}, but rounding keeps it from being found to one "
            "part in a million. Bring the slices' lifetimes, rates and payments closer together."
        )

    def _correction(self, moves: list[Any], excess: Floats) -> Floats:
        """What to add to the values so that, under these moves, all rise alike."""

        def fall(values: Floats) -> Floats:
            change = self._departures.change(values)
            # The first term stands for the unknown profit, and makes the system regular.
            return self._slowest * values[0] - change - _times(moves, values + change)

        rough = self._rough_inverse or self._factor_rough_chain(moves)
        steps: list[float] = []
        operator = linalg.LinearOperator((len(excess),) * 2, lambda x: fall(rough(x)), dtype=float)
        found, _ = linalg.gmres(
            operator,
            excess,
            rtol=1e-6,
            restart=_KRYLOV_STEPS,
            maxiter=1,
            callback=steps.append,
            callback_type="pr_norm",
        )
        self._rough_inverse = rough if len(steps) < _KRYLOV_STEPS / 3 else None  # kept for as long as it serves
        return rough(found)

    def _factor_rough_chain(self, moves: list[Any]) -> Callable[[Floats], Floats]:
        """Solve a chain with the same drift that moves by one request at a time.

        It is sparse enough to factor and has the same slow modes, so long lifetimes cost the iteration no more steps.
        """
        counts, more, fewer, _ = self.states
        rates = np.hstack([_times(moves, counts).clip(min=0), counts * np.expm1(1 / self._scales.clip(min=0.2))])
        targets = np.hstack([more, fewer])
        rates[targets < 0] = 0
        rows, columns = np.nonzero(rates)
        flows = sparse.csc_array((rates[rows, columns], (rows, targets[rows, columns])), (len(counts),) * 2)
        matrix = sparse.csc_array(sparse.diags_array(rates.sum(axis=1) + self._slowest) - flows)
        factors = linalg.splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        return lambda excess: excess + factors.solve(excess)


def _times(blocks: list[Any], values: Any) -> Floats:
    return np.concatenate([block @ values for block in blocks])
