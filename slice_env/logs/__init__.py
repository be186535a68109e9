"""Reading request logs, and deriving the keys of a scenario file from one.

A scenario replays a log, so nothing here imports one. `parsing` leads a log through `files`, `columns`, `values` and
`outcomes`, and `reading` puts it in slots.
"""
