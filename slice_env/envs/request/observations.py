"""What is shown of an offer. The env and `RequestAgent` both read it from here."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from slice_env.common.arrays import Ints
from slice_env.core.view import Seen
from slice_env.envs.admission import observations
from slice_env.envs.request import features
from slice_env.envs.request.offers import NOBODY, TALLY, TURN, Offers
from slice_env.scenario.model import Scenario

_OWN_TERMS = ("fee", "lifetime", "price")
# Which answers are allowed if there is no offer, if it does not fit, and if it fits.
_MASKS = np.array([[1, 0, 0], [1, 0, 1], [1, 1, 1]], np.int8)


def observation_space(observation: str, scenario: Scenario) -> spaces.Space[Any]:
    if observation == "features":
        return spaces.Box(-features.BOUND, features.BOUND, (len(features.NAMES),), np.float32)
    slot: Any = observations.observation_space("requests" if observation == "requests" else "full", scenario)
    keys = ["available_resources", "ongoing", "queue_lengths"]
    if observation != "basic":
        keys = [key for key in slot if key not in ("initial_csar", "preemption")]
    parts = {key: slot[key] for key in keys} | {"csar": slot["initial_csar"]}
    parts |= {"fits": spaces.Discrete(2), "slice": spaces.Discrete(scenario.n_slices)}
    if scenario.requests_differ or observation == "requests":
        one = observations.waiting_spaces(scenario, (1,))
        parts |= {key: one[f"waiting_{key}"] for key in _OWN_TERMS}
        parts["demand"] = observations.waiting_spaces(scenario, ())["waiting_demand"]
    if observation == "requests":
        parts["chosen"] = spaces.Box(0, 1, (scenario.n_slices, scenario.window), np.int8)
        parts["place"] = spaces.Discrete(scenario.window)
    return spaces.Dict(dict(sorted(parts.items())))


def blank_offers(seen: Seen, observation: str) -> Offers:
    (size, n_slices), n_resources = seen.action.shape, seen.available_resources.shape[1]
    demand, taken, idle = np.zeros((3, size, n_resources))
    described = np.zeros(size if observation == "features" else 0, features.FEATURES)
    csar, tallies = np.zeros((size, n_slices)), np.zeros((size, n_slices), TALLY)
    return Offers(np.zeros(size, TURN), demand, taken, idle, csar, tallies, described)


class OfferObserver:
    """Copies of the offers of some `rows`: an index, for arrays with no batch axis, or a slice."""

    def __init__(
        self,
        observation: str,
        seen: Seen,
        offers: Offers,
        rows: int | slice,
        network_ids: Ints,
        *,
        requests_differ: bool,
        verdicts: bool,
        one_shape: bool = True,
    ) -> None:
        self._observation, self._network_ids, self._one_shape = observation, network_ids, one_shape
        self.seen, self.offers = seen, offers
        self._single = isinstance(rows, int)
        self._seen = Seen._make(array[rows] if array.ndim > 1 else array for array in seen)
        self._idle, self._csar = offers.idle[rows], offers.csar[rows]
        self._demand, self._turns = offers.demand[rows], offers.turns
        self._shows_requests = requests_differ or observation == "requests"
        self._rejecting = offers.tallies["rejecting"][rows]
        self._masks = _MASKS[:, : 2 + verdicts].copy()
        self._no_offer, self._no_room, self._room = self._masks
        self._slice, self._fits = offers.turns["slice"], offers.turns["fits"]
        if observation == "features":
            self._features = offers.features.view(np.float32).reshape(-1, len(features.NAMES))[rows]

    def observe(self) -> Any:
        if self._observation == "features":
            return self._features.copy()
        seen, single = self._seen, self._single
        decided = seen.action + self._rejecting
        observation = {
            "available_resources": self._idle.copy(),
            "csar": self._csar.copy(),
            "fits": np.int64(self._fits.item()) if single else self._fits.astype(np.int64),
            "ongoing": seen.ongoing + seen.action,
            "queue_lengths": seen.queue_lengths - decided,
            "slice": np.int64(max(self._slice.item(), 0)) if single else np.maximum(self._slice, 0),
        }
        if self._shows_requests:
            observation["demand"] = self._demand.copy()
            observation |= {key: self._turns[key].reshape((1,) if single else (-1, 1)).copy() for key in _OWN_TERMS}
        if self._observation == "basic":
            return dict(sorted(observation.items()))
        if self._observation == "requests":
            observation |= observations.copy_waiting(seen.waiting, seen.waiting_demand)
            observation["chosen"] = seen.chosen.astype(np.int8)
            observation["place"] = self._turns["place"][0] if single else self._turns["place"].copy()
        observation["admitted_total"] = seen.admitted_total + seen.action
        observation["confirmed_total"] = seen.confirmed_total + decided
        observation["recent_arrivals"] = seen.recent_arrivals.copy()
        observation["slot"] = seen.slot.copy() if single else seen.slot[:, None].copy()
        return dict(sorted(observation.items()))

    def info(self) -> dict[str, Any]:
        """The info that goes with an offer."""
        if self._single:
            offered = self._slice.item()
            mask = self._room if self._fits.item() else self._no_offer if offered == NOBODY else self._no_room
            info = {
                "action_mask": mask.copy(),
                "csar": self._csar.copy(),
                "network": self._network_ids.item(),
                "slice": 0 if offered == NOBODY else offered,
                "slot": self._seen.slot.item(),
            }
        else:
            info = {
                "action_mask": self._masks[self._situations()],
                "csar": self._csar.copy(),
                "network": self._network_ids.copy(),
                "slice": np.maximum(self._slice, 0),
                "slot": self._seen.slot.copy(),
            }
        if not self._one_shape:  # infos must stack
            del info["csar"]
        elif self._shows_requests:
            info["demand"] = self._demand.copy()
        if self._shows_requests or not self._one_shape:
            info |= {key: self._turns[key].item() if self._single else self._turns[key].copy() for key in _OWN_TERMS}
        return info

    def masks(self) -> NDArray[np.bool_]:
        """(B, answers): declining is always allowed, admitting if the request fits, and rejecting if there is one."""
        return self._masks[self._situations()].astype(bool)

    def _situations(self) -> Ints:
        return np.add(self._fits, self._slice != NOBODY, dtype=np.intp)
