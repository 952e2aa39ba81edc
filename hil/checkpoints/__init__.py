"""Saves a run's whole state, and goes on from it."""
