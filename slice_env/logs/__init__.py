"""Reading request logs. A scenario replays one, so nothing here knows of scenarios."""
