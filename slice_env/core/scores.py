"""CSAR, priority and fairness."""

from slice_env.common.arrays import Floats
from slice_env.core.jit import compiled


@compiled
def csar_of(admitted: int, confirmed: int) -> float:
    return admitted / confirmed if confirmed else 1.0


@compiled
def priority_holds(csar: Floats) -> bool:
    """True if CSARs do not fall as priority rises."""
    holds = True
    for k in range(len(csar) - 1):
        holds &= csar[k] <= csar[k + 1]
    return holds


@compiled
def fairness_of(csar: Floats, gap_weights: Floats) -> float:
    """Jain's index of the weighted CSAR gaps, or 0 if priority is violated."""
    if not priority_holds(csar):
        return 0.0
    total = squares = 0.0
    for k in range(len(gap_weights)):
        gap = (csar[k + 1] - csar[k]) / gap_weights[k]
        total += gap
        squares += gap * gap
    if total == 0:  # equal CSARs are fair, unless nothing is admitted at all
        return 1.0 if csar[0] > 0 else 0.0
    return min(1.0, total * total / (len(gap_weights) * squares))
