"""A steady load."""

from typing import Literal

from slice_env.arrivals.process import Process


class PoissonArrivals(Process):
    process: Literal["poisson"] = "poisson"
