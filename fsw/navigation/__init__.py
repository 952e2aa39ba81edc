"""Flight modules that estimate state."""
