"""Against published instances. Each margin is twice the 95% interval, and then what slots of this length add."""

import pytest
from pytest import approx

from benchmarks import published


def test_sutton_and_bartos_access_control():
    for check in published.sutton_and_barto(20_000):
        assert check.ours == approx(check.published, abs=2 * check.ci95)
        assert check.ci95 < 0.015


def test_the_federation_without_a_partner():
    for check in published.bakhshi():
        assert check.ours == approx(check.published, rel=0.005)


@pytest.mark.slow
def test_naors_threshold_and_its_reward():
    checks = list(published.naor(20_000, 25))
    for check in checks:
        assert check.ours == approx(check.published, abs=2 * check.ci95 + check.published / 25)
    assert max(checks, key=lambda check: check.ours) is max(checks, key=lambda check: check.published)


def test_blocking_with_a_limited_queue():
    check = published.blocking(600_000)
    assert check.ours == approx(check.published, abs=2 * check.ci95)
    assert check.ci95 < 0.01
