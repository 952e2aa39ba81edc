"""Typed, immutable records: all that passes between modules, sensors and devices."""
