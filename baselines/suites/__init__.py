"""The shipped suites, their reference agents and those agents' stored settings."""
