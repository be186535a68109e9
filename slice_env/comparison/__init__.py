"""Comparing agents on one scenario: `benchmark` and its `Results`."""
