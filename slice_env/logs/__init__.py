"""Reading request logs. `parsing` leads one through `files`, `columns`, `values` and `outcomes`."""
