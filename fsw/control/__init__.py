"""Flight modules that command valves, wheels and panels."""
