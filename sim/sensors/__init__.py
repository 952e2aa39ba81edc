"""Sensor models, one a file; a scenario picks them by file name."""
