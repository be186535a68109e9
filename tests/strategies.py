from hypothesis import settings
from hypothesis import strategies as st

from tests.helpers import scenario_of


def examples(count):
    """Run a test on this many examples, or on fewer if the profile says so."""
    return settings(max_examples=min(count, settings().max_examples))


DURATIONS = st.one_of(
    st.floats(0.2, 12),
    st.fixed_dictionaries({"distribution": st.just("fixed"), "scale": st.integers(1, 8)}),
    st.fixed_dictionaries({"distribution": st.just("lognormal"), "scale": st.floats(1, 9), "sigma": st.floats(0.1, 2)}),
)
ARRIVALS = st.sampled_from(
    [
        {"process": "poisson"},
        {"process": "sine", "amplitude": 1, "period": 12},
        {"process": "markov", "levels": [0.2, 4], "mean_slots": [6, 3]},
        {"process": "sine", "amplitude": 0.5, "period": 9, "phase": 2},
        {"process": "profile", "levels": [0, 3, 1], "slots": 2.5},
    ]
)
LOGNORMAL = {"distribution": "lognormal", "sigma": 0.8}
FACTORS = st.sampled_from(
    [
        1,
        LOGNORMAL,
        {"distribution": "uniform", "low": 0.1, "high": 1.5},
        {"distribution": "choice", "values": [0.5, 1, 2], "weights": [4, 2, 1]},
    ]
)
OWN = {"size": FACTORS, "shape": FACTORS, "pay": FACTORS, "announced": st.booleans(), "arrivals": ARRIVALS}


@st.composite
def scenarios(draw, differing=False):
    capacity = draw(st.lists(st.sampled_from([1, 0.3, 700]), min_size=1, max_size=3))
    shares = st.lists(st.sampled_from([0.1, 0.07, 0.23, 0.5, 1, 0]), min_size=len(capacity), max_size=len(capacity))
    slice_ = st.fixed_dictionaries(
        {
            "elastic": st.booleans(),
            "demand": shares.filter(any).map(lambda s: [a * b for a, b in zip(s, capacity, strict=True)]),
            "rate": st.sampled_from([1.5, 0.5, 6]),
            "lifetime": DURATIONS,
            "patience": DURATIONS,
            "balking": st.sampled_from([0.05, 0, 1]),
            "price": st.sampled_from([1, 0, 2.5]),
            "fee": st.sampled_from([0, 7, 0.4]),
        },
        optional=(OWN if differing else {}) | {"queue_limit": st.sampled_from([1, 3, 8])},
    )
    slices = draw(st.lists(slice_, min_size=1, max_size=5))
    weights = [draw(st.sampled_from([1, 0.5, 3])) for _ in slices[1:]]
    window = draw(st.sampled_from([4, 1, 32])) if differing else 32
    arrivals = draw(ARRIVALS)
    return scenario_of(*slices, capacity=capacity, gap_weights=weights, horizon=40, arrivals=arrivals, window=window)


any_scenarios = scenarios() | scenarios(differing=True)
