"""SliceRequest-v0: the same simulator, asked about one request at a time."""
