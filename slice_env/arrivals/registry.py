"""The arrival processes that a scenario may name."""

from typing import Annotated, get_args

from pydantic import Field

from slice_env.arrivals import markov, poisson, profile, replay, sine
from slice_env.arrivals.process import Process

_AnyProcess = (
    poisson.PoissonArrivals | sine.SineArrivals | markov.MarkovArrivals | profile.ProfileArrivals | replay.LogArrivals
)

Arrivals = Annotated[_AnyProcess, Field(discriminator="process")]
PROCESSES: tuple[type[Process], ...] = get_args(_AnyProcess)
