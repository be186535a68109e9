"""A training run, whatever the algorithm. Nothing here needs torch."""
