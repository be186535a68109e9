"""What a frame shows, and the `ansi` frame."""

from collections.abc import Callable
from typing import NamedTuple

from slice_env.common.arrays import Floats, Ints
from slice_env.common.tables import one_line
from slice_env.scenario.model import Scenario

_BAR, _MOST_SIZES = 24, 10


class Offer(NamedTuple):
    """Where SliceRequest-v0 stands within the slot."""

    slice: int | None
    place: int
    fits: bool


class Snapshot(NamedTuple):
    """The slot that is open for a decision."""

    slot: int
    queues: Ints  # (K,)
    held: Floats  # (K, N) shares of the capacity, with elastic requests at their minimum rate
    csar: Floats  # (K,)
    sizes: list[Floats]  # if requests differ, for each slice the largest share of a resource that each shown one needs
    scores: str  # of the slot just decided
    offer: Offer | None
    offered_size: float | None

    def title(self, scenario: Scenario, safe: Callable[[str], str]) -> str:
        """`safe` is applied to the user's own words."""
        title = f"{safe(scenario.name)}, slot {self.slot} of {scenario.horizon}"
        if self.offer is None:
            return title
        if self.offer.slice is None:
            return f"{title}: no request to offer"
        fits = "fits" if self.offer.fits else "does not fit"
        size = "" if self.offered_size is None else f" for {_percent(self.offered_size)}"
        return f"{title}: a request of {safe(scenario.slice_names[self.offer.slice])}{size} is offered, and {fits}"


def _percent(share: float) -> str:
    return f"{100 * share:.2g}%" if share < 0.1 else f"{share:.0%}"


def as_text(scenario: Scenario, snapshot: Snapshot) -> str:
    width = max(len(name) for name in (*scenario.slice_names, *scenario.resources, "resource"))
    longest = max(snapshot.queues.max(), _BAR)
    lines = [snapshot.title(scenario, one_line), snapshot.scores, ""]
    lines.append(f"{'slice':{width}}   CSAR  queue")
    for name, csar, queue in reversed(list(zip(scenario.slice_names, snapshot.csar, snapshot.queues, strict=True))):
        lines.append(f"{one_line(name):{width}}  {csar:.3f}  {queue:5} {'#' * round(_BAR * queue / longest)}".rstrip())
    if snapshot.sizes:
        lines += ["", f"{'waiting':{width}}  largest share of a resource that each needs, oldest first"]
    for k, sizes in reversed(list(enumerate(snapshot.sizes))):
        listed = " ".join(map(_percent, sizes[:_MOST_SIZES])) + " ..." * (
            int(snapshot.queues[k]) > len(sizes[:_MOST_SIZES])
        )
        lines.append(f"{one_line(scenario.slice_names[k]):{width}}  {listed}".rstrip())
    lines += ["", f"{'resource':{width}}   held"]
    for name, held in zip(scenario.resources, snapshot.held.sum(axis=0), strict=True):
        lines.append(f"{one_line(name):{width}}  {held:5.0%}  [{'#' * round(_BAR * held):.<{_BAR}}]")
    return "\n".join(lines) + "\n"
