"""The networks that version 2 trains on: the generated kinds, changed now and then in ways that no kind is."""

import math
from typing import Any

import numpy as np

from slice_env.scenario.generate import generate_scenario
from slice_env.scenario.model import Scenario

Draw = np.random.Generator
Fields = dict[str, Any]
_MOST_ARRIVALS = 40  # a slot, which bounds the cost of an episode


def wider_network(seed: int, kind: str) -> Scenario:
    """One of this kind. Three in four of the plain `loglike` ones are as `from-log` would derive them."""
    draw, parts = np.random.default_rng(seed), set(kind.split("+"))
    if parts - {"varied"} == {"loglike"} and draw.random() < 0.75:
        return derived_network(seed, "varied" in parts)
    scenario = generate_scenario(seed, kind=kind)
    slices = [slice_.model_dump() for slice_ in scenario.slices]
    if draw.random() < 0.15:
        slices = [fields | {"balking": 0.0} for fields in slices]
    if "varied" in parts and draw.random() < 0.25:
        slices = _less_varied(draw, slices)
    horizon = int(draw.choice([300, 600, 1000, 2500], p=[0.2, 0.35, 0.43, 0.02]))
    return scenario.replace(slices=slices, horizon=horizon, load=draw.uniform(0.2, 2) if draw.random() < 0.08 else 1.0)


def _less_varied(draw: Draw, slices: list[Fields]) -> list[Fields]:
    """Requests that differ in fewer ways, or in only some slices. One slice always keeps a difference."""
    announced = {"size": 1, "shape": 1, "pay": 1, "announced": True}
    ways: list[Fields] = [{"pay": 1}, {"pay": 1, "shape": 1}, {"size": 1, "shape": 1}, announced, {}]
    way, kept = ways[draw.integers(len(ways))], draw.integers(len(slices))
    alike = announced | {"announced": False}
    return [fields | (way or (alike if k != kept and draw.random() < 0.6 else {})) for k, fields in enumerate(slices)]


def derived_network(seed: int, own_demands: bool) -> Scenario:
    """Like a scenario of a log: few slices, far from equally busy, and prices that take no account of size."""
    draw = np.random.default_rng([seed, 1])
    n_slices = int(draw.choice([1, 2, 3, 4, 5, 6, 8], p=[0.04, 0.24, 0.27, 0.23, 0.12, 0.06, 0.04]))
    servers = not own_demands and draw.random() < 0.4  # a log without demands
    n_resources = 1 if servers else int(draw.integers(1, 4))
    room = _log_uniform(draw, *((1, 8), (5, 80), (80, 3000))[draw.choice(3, p=[0.42, 0.48, 0.1])])
    spread = 0.0 if servers else draw.uniform(0, 1)
    demand = draw.lognormal(0, spread, (n_slices, 1)) * draw.lognormal(0, spread * 0.7, (n_slices, n_resources))
    horizon, sigma = round(_log_uniform(draw, 120, 1600)), draw.uniform(0.3, 2.2)
    typical = max(_log_uniform(draw, 8, 80), room / _MOST_ARRIVALS)
    lifetimes = np.clip(typical * draw.lognormal(0, draw.uniform(0, 1.3), n_slices), 1, 2 * horizon)
    rates = draw.lognormal(0, draw.uniform(0.2, 1.8), n_slices)
    overload = 1.5 if draw.random() < 0.4 else _log_uniform(draw, 0.5, 3.5)
    rates *= min(room * overload / (rates @ lifetimes), _MOST_ARRIVALS / rates.sum())
    rare = (draw.random(n_slices) < 0.3) & (draw.random() < 0.4) & (rates < rates.max())
    rates[rare] = np.minimum(rates, _log_uniform(draw, 0.3, 12) / horizon)[rare]
    horizon = min(max(horizon, round(40 / rates.sum())), 3000)
    capacity = np.maximum((rates * lifetimes) @ demand / overload, demand.max(axis=0))
    patience = 10.0 if draw.random() < 0.35 else _log_uniform(draw, 0.5, 60)
    day = _day(draw) if draw.random() < 0.45 else None
    pay = _lognormal(draw.uniform(0.2, 0.9)) if draw.random() < 0.25 else 1
    slices = []
    for k in range(n_slices):
        shape = _lognormal(sigma * draw.uniform(0.7, 1.2)) if sigma > 0.7 else {}
        fields = {
            "name": f"slice {k + 1}",
            "demand": demand[k].tolist(),
            "rate": rates[k],
            "price": 1 + math.log(k + 1),
            "lifetime": shape | {"scale": lifetimes[k]},
            "patience": patience * (1 if patience == 10 else draw.lognormal(0, 0.5)),
            "arrivals": day if day and draw.random() < 0.85 else _own_traffic(draw, horizon),
        }
        if own_demands:
            fields |= {"size": _lognormal(draw.uniform(0.4, 1.5)), "pay": pay}
            fields |= {"shape": _lognormal(draw.uniform(0.1, 0.8))} if n_resources > 1 else {}
        slices.append(fields)
    # The capacity suits the whole log, and an episode is a busier or a quieter part of it.
    load = min(draw.lognormal(0, 0.25), 2.0)
    fields = {"name": f"derived-{seed}", "capacity": capacity.tolist(), "horizon": horizon, "load": load}
    return Scenario.from_dict(fields | {"slices": slices} | ({"window": 128} if own_demands else {}))


def _day(draw: Draw) -> Fields:
    peak, swing = draw.uniform(0, 24), draw.uniform(0.3, 2)
    levels = np.exp(swing * np.cos((np.arange(24) - peak) * math.pi / 12)) * draw.lognormal(0, 0.25, 24)
    return {
        "process": "profile",
        "levels": (levels / levels.mean()).tolist(),
        "slots": round(_log_uniform(draw, 2, 80)),
    }


def _own_traffic(draw: Draw, horizon: int) -> Fields:
    """Steady, daily, in batches of a slot or two, in bursts, or on and off for much of an episode."""
    way = draw.integers(5)
    if way < 2:
        return _day(draw) if way else {"process": "poisson"}
    calm = (draw.uniform(8, 60), draw.uniform(20, 200), horizon * draw.uniform(0.3, 2))[way - 2]
    burst = (draw.uniform(1, 2), calm * _log_uniform(draw, 0.05, 0.4), calm * draw.uniform(0.3, 1))[way - 2]
    level = draw.uniform(0.02, 0.7)
    return {"process": "markov", "levels": (level, 1 + (1 - level) * calm / burst), "mean_slots": (calm, burst)}


def _lognormal(sigma: float) -> Fields:
    return {"distribution": "lognormal", "sigma": sigma}


def _log_uniform(draw: Draw, low: float, high: float) -> float:
    return math.exp(draw.uniform(math.log(low), math.log(high)))
