"""Scoring agents on a set of scenarios, each against a reference agent."""
