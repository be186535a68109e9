"""Request logs: reading them, deriving scenarios from them, and exporting episodes as logs."""
