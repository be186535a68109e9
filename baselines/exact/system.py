"""Which scenarios can be solved exactly, and the numbers that their solution rests on."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from baselines.coverage import NETWORK, Coverage
from slice_env.arrivals.poisson import PoissonArrivals
from slice_env.common import limits
from slice_env.common.arrays import Floats, Ints
from slice_env.common.errors import InputError
from slice_env.scenario.files import ScenarioLike, load_scenario
from slice_env.scenario.model import Scenario
from slice_env.scenario.slices import Slice

_COVERS = Coverage("The exact solver", NETWORK)  # and of those, only what `_faults` lets pass
MOST_STATES = 20_000
_LONGEST_SCALE = limits.DURATION / 100  # the simulator cuts lifetimes at DURATION, which must never show


class Stream(NamedTuple):
    """One slice of a loss system."""

    shares: tuple[float, ...]  # of each resource's capacity
    rate: float
    balking: float
    scale: float  # of the lifetime
    pay: float  # the fee and the price of a mean lifetime. In the long run it does not matter when they are paid.

    @property
    def earns(self) -> bool:
        return self.rate * self.pay > 0


LossSystem = tuple[Stream, ...]
StateTable = NDArray[np.int32]  # (S, K): a number for each state and slice


def exact_states(scenario: ScenarioLike = "loss") -> int | None:
    """How many states `exact_optimum` would solve for, or None if it would refuse. It takes milliseconds."""
    scenario = load_scenario(scenario)
    try:
        return sum(_rooms(loss_system(scenario))[-1].tolist())
    except InputError:
        return None


def loss_system(scenario: Scenario) -> LossSystem:
    """The scenario as a loss system. One that is none, or has too many states, is refused."""
    refusal = f"The exact optimum of {scenario.name!r} cannot be found"
    for slice_ in scenario.slices:
        if not isinstance(process := scenario.process_of(slice_), PoissonArrivals):
            whose = "its arrivals" if process is scenario.arrivals else f"the arrivals of slice {slice_.name!r}"
            raise InputError(f'{refusal}: {whose} are "{dict(process)["process"]}", and must be "poisson".')
    _COVERS.check(scenario.replace(arrivals=PoissonArrivals()))  # the scenario's own are Poisson, or no slice uses them
    shares = scenario.demand / np.array(scenario.capacity)
    for slice_, share in zip(scenario.slices, shares, strict=True):
        if faults := _faults(slice_, share):
            raise InputError(f"{refusal}: slice {slice_.name!r} {', and '.join(faults)}.")
    system = tuple(
        Stream(tuple(share), rate, s.balking, s.lifetime.scale, (s.fee + s.price * s.lifetime.mean) * s.mean_pay)
        for s, share, rate in zip(scenario.slices, shares.tolist(), scenario.arrival_rates.tolist(), strict=True)
    )
    if _rooms(system)[-1].sum() > MOST_STATES:
        raise InputError(
            f"{refusal}: it has more than {MOST_STATES:,} states, the mixes of ongoing requests that fit. Use "
            "fewer slices or less capacity, or compare with profit_bound."
        )
    return system


def _faults(slice_: Slice, shares: Floats) -> list[str]:
    lifetime = slice_.lifetime
    faults = {
        "is elastic (set elastic = false)": slice_.elastic,
        'lets requests wait (set patience = { distribution = "fixed", scale = 1 })': slice_.patience.mean != 1,
        f"has {lifetime.distribution} lifetimes (make them exponential)": lifetime.distribution != "exponential",
        f"has lifetimes of over {_LONGEST_SCALE:,.0f} slots (use longer slots)": lifetime.scale > _LONGEST_SCALE,
        "has requests that differ, which its states do not tell apart (leave size, shape and pay out)": any(
            factor.varies for factor in (slice_.size, slice_.shape, slice_.pay)
        ),
        "announces lifetimes, which its states do not hold (set announced = false)": slice_.announced,
        "has a demand that is lost in rounding (set it to 0)": any(0 < s <= limits.FIT_TOLERANCE for s in shares),
    }
    return [fault for fault, found in faults.items() if found]


def ongoing_counts(system: LossSystem) -> StateTable:
    """(S, K): every mix of ongoing requests that fits, the empty one first."""
    rooms = _rooms(system)
    rows = np.arange(rooms[-1].sum())
    counts = np.empty((len(rows), len(system)), np.int32)
    for k in reversed(range(len(system))):
        parents, added = _branch(rooms[k])
        counts[:, k], rows = added[rows], parents[rows]
    return counts


def _rooms(system: LossSystem) -> list[Ints]:
    """For each slice, how many counts it can have beside each mix of the slices before. It stops past MOST_STATES.

    A slice that earns nothing is never worth admitting, so it adds no state.
    """
    idle = np.full((1, len(system[0].shares)), 1 + limits.FIT_TOLERANCE)
    rooms = []
    for stream in system:
        shares = np.array(stream.shares)
        fit = (idle[:, shares > 0] / shares[shares > 0]).min(axis=1).clip(min=0).astype(np.int64)
        rooms.append(1 + fit * stream.earns)
        if rooms[-1].sum() > MOST_STATES:
            break
        parents, added = _branch(rooms[-1])
        idle = idle[parents] - added[:, None] * shares
    return rooms


def _branch(rooms: Ints) -> tuple[Ints, Ints]:
    """Each mix with each count of one more slice: the mix that it came from, and that count."""
    parents = np.repeat(np.arange(len(rooms)), rooms)
    return parents, np.arange(len(parents)) - (rooms.cumsum() - rooms)[parents]
