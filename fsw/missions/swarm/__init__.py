"""Formation shapes, and the transfers that take a fleet into them without a collision."""
