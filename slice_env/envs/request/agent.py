"""A policy of SliceRequest-v0 as an agent of SliceAdmission-v0."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from slice_env.agent import BatchedAgent
from slice_env.common.arrays import Ints
from slice_env.common.errors import check_choice
from slice_env.core.view import SLOT_KEYS, Visible
from slice_env.envs.admission.actions import REJECT
from slice_env.envs.admission.observations import OBSERVATIONS
from slice_env.envs.base.batch import row_of
from slice_env.envs.request.actions import as_answers
from slice_env.envs.request.features import terms_of
from slice_env.envs.request.kernels import next_offers
from slice_env.envs.request.observations import OfferObserver, blank_offers
from slice_env.envs.request.offers import NEW_SLOT, OFFERED
from slice_env.scenario.files import ScenarioLike

RequestPolicy = Callable[[Any, NDArray[np.bool_]], ArrayLike]


class RequestAgent(BatchedAgent):
    """Offers a slot's requests to a policy as SliceRequest-v0 would, and gives the action that results.

    Args:
        scenario: The scenario that it will play.
        policy: `policy(observations, masks)` gives 0 or 1 for each of a batch of offers. The batch holds only the
            episodes that have an offer left in the slot. The masks are bools of shape (offers, 2).
        observation: What the policy reads: "features", "basic", "full" or "requests".
        verdicts: Whether the policy may also answer 2, to reject. The masks then have three columns.
    """

    rests_on = (*BatchedAgent.rests_on, "fees", "elastic")
    picks_requests = True
    verdicts = False

    def __init__(
        self, scenario: ScenarioLike, policy: RequestPolicy, observation: str = "features", verdicts: bool = False
    ) -> None:
        check_choice("observation", observation, OBSERVATIONS)
        super().__init__(scenario)
        self.request_policy, self.request_observation = policy, observation
        self.verdicts, self._differ = verdicts, self.sees_requests
        if observation == "requests" or verdicts:  # even of requests that are alike
            self.observation, self.action, self.sees_requests = "requests", "verdicts" if verdicts else "choices", True
        self._terms, self._shown_id = terms_of(self.scenario, verdicts), self.scenario.network_id

    def __setstate__(self, saved: dict[str, Any]) -> None:
        super().__setstate__(saved)
        if "_differ" not in saved:  # pickled by an earlier release
            self._differ, self._terms = self.sees_requests, terms_of(self.scenario, False)

    def decide_batch(self, seen: Visible) -> NDArray[Any]:
        arrays = seen.arrays(SLOT_KEYS, self.sees_requests)
        offers = blank_offers(arrays, self.request_observation)
        ids, kind = np.full(seen.size, self._shown_id), {"requests_differ": self._differ, "verdicts": self.verdicts}
        observer = OfferObserver(self.request_observation, arrays, offers, slice(None), ids, **kind)
        stages = offers.turns["stage"]
        stages[:] = NEW_SLOT
        while True:
            next_offers(self.known_network, self._terms, arrays, offers)
            rows = np.flatnonzero(stages == OFFERED)
            if not len(rows):
                return arrays.chosen + REJECT * arrays.waiting["rejected"] if self.sees_requests else arrays.action
            stages[rows] = as_answers(self.answer(observer, rows), rows.shape, self.verdicts)

    def answer(self, offers: OfferObserver, rows: Ints) -> ArrayLike:
        """For the offer in each of these rows of the batch. Override it to read `offers.info()` or `rows`."""
        return self.request_policy(row_of(offers.observe(), rows), offers.masks()[rows])
