"""From an agent in any form that a user may give to one that the benchmark can play."""
