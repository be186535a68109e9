"""Arrival processes: how the load varies over an episode. Each is a file here and a line of registry.py."""
