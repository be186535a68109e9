"""Comparing agents on paired seeds: on one scenario, or by one score on a suite."""
