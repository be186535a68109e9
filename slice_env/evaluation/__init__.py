"""Running agents on paired seeds, and what is made of the episodes."""
