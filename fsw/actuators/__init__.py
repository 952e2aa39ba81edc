"""What valves and panels can do, as guidance and control reckon it."""
