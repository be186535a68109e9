"""The `ansi` frame."""

from slice_env.common.tables import one_line
from slice_env.rendering.snapshot import Snapshot
from slice_env.scenario.model import Scenario

_BAR = 24


def as_text(scenario: Scenario, snapshot: Snapshot) -> str:
    width = max(len(name) for name in (*scenario.slice_names, *scenario.resources, "resource"))
    longest = max(snapshot.queues.max(), _BAR)
    lines = [snapshot.title(scenario, one_line), snapshot.scores, ""]
    lines.append(f"{'slice':{width}}   CSAR  queue")
    for name, csar, queue in reversed(list(zip(scenario.slice_names, snapshot.csar, snapshot.queues, strict=True))):
        lines.append(f"{one_line(name):{width}}  {csar:.3f}  {queue:5} {'#' * round(_BAR * queue / longest)}".rstrip())
    lines += ["", f"{'resource':{width}}   held"]
    for name, held in zip(scenario.resources, snapshot.held.sum(axis=0), strict=True):
        lines.append(f"{one_line(name):{width}}  {held:5.0%}  [{'#' * round(_BAR * held):.<{_BAR}}]")
    return "\n".join(lines) + "\n"
