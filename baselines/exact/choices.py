"""From each state, where the best admissions lead, over all the queues that a slot can bring.

The agent sees every queue before it decides, so the slices cannot be treated one by one, and there are far too
many combinations of queues to list. Instead they are revealed one slice at a time, as a tree. Each level keeps the
options: for each combination of requests still to be revealed, the best state that it would allow. Queue lengths
that leave the options alike share a branch, and a branch ends once no option beats the one that needs nothing more.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from baselines.exact.chain import States
from slice_env.common.arrays import Floats, Ints, Records, record
from slice_env.common.errors import InputError
from slice_env.core.jit import compiled, kernel

_MOST_WORK = 4_000_000_000  # options looked at in one pass over the states, about half a minute's worth
_BLOCK = 2**21  # transitions stored at a time
_END = -1
_SURE = 0  # the place of the option that needs no further request

_OPTION = record(
    gain=float,  # over admitting nothing
    target=np.int32,  # the state that it leads to
    needs=np.int32,  # the requests still to be revealed that it takes, as a state
    next=np.int32,  # the next option that needs as many of this level's slice
)
_LEVEL = record(
    slice=np.int64,
    appeal=float,  # the gain of one request for its size. Revealing the best slices first keeps the tree small.
    chance=float,  # of the branch
    size=np.int64,  # how many options it has
    length=np.int64,  # of the queue on its next branch, or _END
    longest=np.int64,  # that any option needs
)


class Improvement(NamedTuple):
    gain: Floats  # (S,) the expected worth of the state after the admissions, less its worth before
    missed: Floats  # (S,) the most that the shortcuts can have taken off that gain
    moves: list[Any]  # the transition matrix less the identity, in blocks of rows


class Tolerances(NamedTuple):
    tie: float  # an option must be better by this much, or rounding would make branches of equal ones
    branch: float  # a branch ends when its chance times what it could still gain is less
    move: float  # a rarer transition is left out of `moves`, though not out of `gain`


class _Problem(NamedTuple):
    states: States
    tails: Floats  # (K, most + 2)
    sizes: Floats  # (K,) dominant shares
    worth: Floats  # (S,)
    tolerances: Tolerances


class _Tree(NamedTuple):
    levels: Records  # (K + 1,) _LEVEL
    options: Records  # (K + 1, S) _OPTION
    places: Ints  # (K + 1, S) where the option with given needs is, if the option there agrees
    firsts: Ints  # (K + 1, most + 2) the first option that needs so many of the level's slice
    reached: Floats  # (S,) the chance of each target


class _Rows(NamedTuple):
    gain: Floats
    missed: Floats
    ends: Ints  # (S + 1,) of each state's transitions in its block
    targets: Ints
    chances: Floats


def best_choices(states: States, tails: Floats, sizes: Floats, worth: Floats, tolerances: Tolerances) -> Improvement:
    """What comes of always admitting so as to reach the state of the highest `worth`."""
    n_states, depth = len(worth), len(sizes) + 1
    problem = _Problem(states, tails, sizes, worth, tolerances)
    tree = _Tree(
        np.zeros(depth, _LEVEL),
        np.zeros((depth, n_states), _OPTION),
        np.zeros((depth, n_states), np.int32),
        np.zeros((depth, tails.shape[1]), np.int32),
        np.zeros(n_states),
    )
    gain, missed = np.zeros((2, n_states))
    rows = _Rows(gain, missed, np.zeros(n_states + 1, np.int32), np.empty(_BLOCK, np.int32), np.empty(_BLOCK))
    moves, first, budget = [], 0, _MOST_WORK
    while first < n_states:
        end, budget = _fill_block(problem, tree, rows, first, budget)
        if budget < 0:
            raise InputError(
                "The exact optimum cannot be found: too many slices have requests in the same slot. Use shorter "
                "slots (lower rates and longer lifetimes) or fewer slices."
            )
        ends = rows.ends[first : end + 1].copy()
        block = (rows.chances[: ends[-1]].copy(), rows.targets[: ends[-1]].copy(), ends)
        moves.append(sparse.csr_array(block, (end - first, n_states)))
        first = end
    return Improvement(gain, missed, moves)


@kernel
def _fill_block(problem: _Problem, tree: _Tree, rows: _Rows, first: int, budget: int) -> tuple[int, int]:
    """Fill rows from `first` on while the block has room. Returns the next row, and what is left of the budget."""
    n_states, stored = len(problem.worth), 0
    rows.ends[first] = 0
    for state in range(first, n_states):
        if budget < 0 or stored + n_states > len(rows.targets):
            return state, budget
        _list_options(problem, tree, state)
        _order_slices(problem, tree, state)
        budget = _walk(problem, tree, rows, state, budget)
        leaving = 0.0
        for option in tree.options[0, : tree.levels[0].size]:
            chance, tree.reached[option.target] = tree.reached[option.target], 0.0
            rows.gain[state] += chance * option.gain
            if option.target != state and chance > problem.tolerances.move:
                rows.targets[stored], rows.chances[stored] = option.target, chance
                stored, leaving = stored + 1, leaving + chance
        rows.targets[stored], rows.chances[stored] = state, -leaving
        stored += 1
        rows.ends[state + 1] = stored
    return n_states, budget


@compiled
def _list_options(problem: _Problem, tree: _Tree, state: int) -> None:
    """At the root, every admission vector that fits and could be queued is an option."""
    states, options, size = problem.states, tree.options[0], 1
    options[_SURE].gain, options[_SURE].target, options[_SURE].needs = 0.0, state, 0
    for k in range(len(problem.sizes)):
        for i in range(size if states.more[state, k] >= 0 else 0):
            target, needs, count = states.more[options[i].target, k], options[i].needs, 1
            while target >= 0 and problem.tails[k, count] > 0:
                needs = states.more[needs, k]
                option = options[size]
                option.gain, option.target, option.needs = problem.worth[target] - problem.worth[state], target, needs
                target, count, size = states.more[target, k], count + 1, size + 1
    tree.levels[0].size, tree.levels[0].chance = size, 1.0


@compiled
def _order_slices(problem: _Problem, tree: _Tree, state: int) -> None:
    """Give each slice that fits a level, in falling appeal."""
    levels, n_levels = tree.levels, 0
    for k in range(len(problem.sizes)):
        target = problem.states.more[state, k]
        if target >= 0:
            appeal, at = (problem.worth[target] - problem.worth[state]) / problem.sizes[k], n_levels
            while at > 0 and levels[at - 1].appeal < appeal:
                levels[at].slice, levels[at].appeal = levels[at - 1].slice, levels[at - 1].appeal
                at -= 1
            levels[at].slice, levels[at].appeal = k, appeal
            n_levels += 1


@compiled
def _walk(problem: _Problem, tree: _Tree, rows: _Rows, state: int, budget: int) -> int:
    """Visit the tree depth first, adding the chance of each leaf to its target's."""
    depth = 0
    while depth >= 0 and budget >= 0:
        level, sure = tree.levels[depth], tree.options[depth, _SURE]
        budget -= level.size
        at_stake = 0.0
        for i in range(1, level.size):
            at_stake = max(at_stake, tree.options[depth, i].gain - sure.gain)
        if at_stake > problem.tolerances.tie and level.chance * at_stake > problem.tolerances.branch:
            _group_by_need(problem, tree, depth)
        else:
            tree.reached[sure.target] += level.chance
            rows.missed[state] += level.chance * at_stake
            depth -= 1
            while depth >= 0 and tree.levels[depth].length == _END:
                depth -= 1
        if depth >= 0:
            _next_branch(problem, tree, depth)
            depth += 1
    return budget


@compiled
def _group_by_need(problem: _Problem, tree: _Tree, depth: int) -> None:
    """Chain the options by how many of this level's slice they need, and start the next level with the sure one."""
    level, options, firsts = tree.levels[depth], tree.options[depth], tree.firsts[depth]
    level.length, level.longest, firsts[0] = 0, 0, _END
    for i in range(1, level.size):
        if options[i].gain > options[_SURE].gain + problem.tolerances.tie:
            count = problem.states.counts[options[i].needs, level.slice]
            while level.longest < count:
                level.longest += 1
                firsts[level.longest] = _END
            options[i].next, firsts[count] = firsts[count], i
    tree.options[depth + 1, _SURE] = options[_SURE]
    tree.levels[depth + 1].size = 1


@compiled
def _next_branch(problem: _Problem, tree: _Tree, depth: int) -> None:
    """Hand down what the next queue length allows. The branch covers all lengths up to one that allows better."""
    level, tails = tree.levels[depth], problem.tails[tree.levels[depth].slice]
    _improves(problem, tree, depth, level.length, True)
    longer = level.length + 1
    while longer <= level.longest and not _improves(problem, tree, depth, longer, False):
        longer += 1
    last = longer > level.longest
    tree.levels[depth + 1].chance = level.chance * (tails[level.length] - (0.0 if last else tails[longer]))
    level.length = _END if last else longer


@compiled
def _improves(problem: _Problem, tree: _Tree, depth: int, count: int, hand_down: bool) -> bool:
    """Whether any option that needs `count` of this level's slice betters the next level's. They may replace them."""
    below, kept, places = tree.levels[depth + 1], tree.options[depth + 1], tree.places[depth + 1]
    i, improves = tree.firsts[depth, count], False
    while i != _END and (hand_down or not improves):
        option = tree.options[depth, i]
        needs = problem.states.without[option.needs, tree.levels[depth].slice]
        place = places[needs]
        is_new = place >= below.size or kept[place].needs != needs
        if option.gain > kept[_SURE].gain + problem.tolerances.tie and (is_new or option.gain > kept[place].gain):
            improves = True
            if hand_down:
                if is_new:
                    place = places[needs] = below.size
                    below.size += 1
                kept[place].gain, kept[place].target, kept[place].needs = option.gain, option.target, needs
        i = option.next
    return improves
