"""From text to numbers, times and lengths of time."""
