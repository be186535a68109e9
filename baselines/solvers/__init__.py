"""The fluid optimum, and the search for trunk reservation's thresholds."""
