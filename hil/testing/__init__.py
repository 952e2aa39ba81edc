"""Flights under the control of a script or a test, and the pytest plugin."""
