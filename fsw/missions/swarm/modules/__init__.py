"""Flight modules, found by file name."""
