"""From a log's requests to the keys of a scenario file, and how well they fit."""
