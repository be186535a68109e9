"""The generated networks that the generalist is trained and validated on. Their seeds are in blocks of their own."""

from typing import Any

import numpy as np

from slice_env.benchmarking.seeds import FIRST_TRAINING_SEED, FIRST_VALIDATION_SEED
from slice_env.common.errors import InputError
from slice_env.scenario.generate import generate_scenario
from slice_env.scenario.model import Scenario

N_TRAINING, N_VALIDATION = 2000, 100
USUAL_KINDS = "standard:7,mixed:6,many:2,rare:2,large:2,pair:2,light,slow,loss,loss+tiny"


def kinds_in(text: str) -> list[str]:
    """The kinds to draw in turn: "standard:2,rare" gives standard, standard, rare."""
    kinds = []
    for part in str(text).replace(" ", "").split(","):
        kind, _, share = part.partition(":")
        generate_scenario(0, kind=kind)  # which refuses an unknown one
        if share and not (share.isdecimal() and 0 < int(share) <= 100):
            raise InputError(f"The share in {part!r} must be a whole number from 1 to 100, as in standard:2,rare.")
        kinds += [kind] * int(share or 1)
    if len(kinds) > 100:
        raise InputError(f"The shares in {text!r} add up to more than 100, so validation would miss some. Lower them.")
    return kinds


def validation_network(index: int, kinds: list[str]) -> Scenario:
    return generate_scenario(FIRST_VALIDATION_SEED + index, kind=kinds[index % len(kinds)])


def training_network(index: int, kinds: list[str]) -> Scenario:
    """A generated network, now and then with other episodes or traffic than any kind has, as a log would bring."""
    seed = FIRST_TRAINING_SEED + index
    scenario, draw = generate_scenario(seed, kind=kinds[index % len(kinds)]), np.random.default_rng(seed)
    changes: dict[str, Any] = {"horizon": int(draw.choice([250, 1000, 2500], p=[0.2, 0.75, 0.05]))}
    if draw.random() < 0.25:
        changes["slices"] = [slice_.model_copy(update={"balking": 0.0}) for slice_ in scenario.slices]
    if draw.random() < 0.08:
        calm, burst, level = draw.uniform(20, 200), draw.uniform(1, 15), draw.uniform(0, 0.5)
        levels = (level, min(1 + (1 - level) * calm / burst, 20))
        changes["arrivals"] = {"process": "markov", "levels": levels, "mean_slots": (calm, burst)}
    if draw.random() < 0.08:
        changes["load"] = draw.uniform(0.2, 2)
    return scenario.replace(**changes)
