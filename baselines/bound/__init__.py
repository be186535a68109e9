"""The upper bound on profit."""
