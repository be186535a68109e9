"""What a frame shows."""

from collections.abc import Callable
from typing import NamedTuple

from slice_env.common.arrays import Floats, Ints
from slice_env.scenario.model import Scenario


class Offer(NamedTuple):
    """Where SliceRequest-v0 stands within the slot."""

    slice: int | None
    fits: bool
    admissions: Ints  # (K,) so far


class Snapshot(NamedTuple):
    """The slot that is open for a decision."""

    slot: int
    queues: Ints  # (K,)
    held: Floats  # (K, N) shares of the capacity, with elastic requests at their minimum rate
    csar: Floats  # (K,)
    scores: str  # of the slot just decided
    offer: Offer | None

    def title(self, scenario: Scenario, safe: Callable[[str], str]) -> str:
        """`safe` is applied to the user's own words."""
        title = f"{safe(scenario.name)}, slot {self.slot} of {scenario.horizon}"
        if self.offer is None:
            return title
        if self.offer.slice is None:
            return f"{title}: no request to offer"
        fits = "fits" if self.offer.fits else "does not fit"
        return f"{title}: a request of {safe(scenario.slice_names[self.offer.slice])} is offered, and {fits}"
