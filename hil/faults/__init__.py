"""Faults that a scenario, a test or the operator injects into a run."""
