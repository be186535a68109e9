"""From a log to a scenario that replays it. `from_log` is the way in."""
