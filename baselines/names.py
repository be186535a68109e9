"""The heuristics, by the names that `--agent` takes. A new one needs a line here and in __init__.pyi."""

from typing import NamedTuple


class Heuristic(NamedTuple):
    module: str
    class_name: str
    teaches: bool = False  # whether a warm start may imitate it


HEURISTICS = {
    "psaccf": Heuristic("psaccf", "PSACCF", teaches=True),
    "mhpf": Heuristic("mhpf", "MHPF", teaches=True),
    "ahpf": Heuristic("ahpf", "AHPF"),
    "psaccf-tuned": Heuristic("tuning", "TunedPSACCF"),
    "fluid": Heuristic("fluid", "Fluid", teaches=True),
    "greedy": Heuristic("greedy", "Greedy", teaches=True),
    "reserve": Heuristic("reserve", "Reserve"),
    "bid-price": Heuristic("bid_price", "BidPrice"),
    "fair-bid-price": Heuristic("fair_bid_price", "FairBidPrice"),
    "optimal": Heuristic("optimal", "Optimal"),
    "random": Heuristic("uniform", "Random"),
}
TEACHERS = tuple(name for name, heuristic in HEURISTICS.items() if heuristic.teaches)
