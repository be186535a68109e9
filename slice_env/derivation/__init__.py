"""Deriving a scenario from a request log."""
