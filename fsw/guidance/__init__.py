"""Flight modules that decide where to thrust and point."""
