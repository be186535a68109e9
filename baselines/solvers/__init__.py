"""The fluid optimum, the profit bound, and the search for trunk reservation's thresholds."""
