import numpy as np
from pytest import approx

from baselines import MHPF
from baselines.paper.percentages import percentages
from baselines.paper.runs import MHPF_POLICY, Condition
from slice_env import SliceAdmissionEnv
from tests.helpers import column, play


def test_the_longer_reading_adds_one_slot_to_each_lifetime_and_nothing_else():
    def ongoing_and_admitted(longer):
        roomy = Condition(MHPF_POLICY, 5, longer=longer).scenario.replace(capacity=[100, 100], horizon=60)
        steps = play(SliceAdmissionEnv(roomy), MHPF(roomy))
        return column(steps, "ongoing")[:, 1::2], column(steps, "admitted")[:, 1::2]  # of the inelastic slices

    (usual, admitted), (longer, admitted_too) = ongoing_and_admitted(False), ongoing_and_admitted(True)
    assert (admitted == admitted_too).all()
    # Whoever would have left at the end of a slot is still there.
    assert (longer[1:] == usual[:-1] + admitted[1:]).all()


def test_each_reading_has_its_own_gain_and_spread():
    class Scores:
        def __init__(self, policy, load, balking, longer):
            self.fairness = np.array([1.1, 1.2, 1.3]) + longer if policy.name.startswith("PSACCF") else np.ones(3)
            self.utilization = self.fairness[:, None]

    row = percentages(Scores).iloc[0]
    assert row[["ours", "run_min", "run_max", "run_sd"]].tolist() == approx([20, 10, 30, 10])
    assert row[["longer", "longer_run_min", "longer_difference"]].tolist() == approx([120, 110, 120 - row.paper])
