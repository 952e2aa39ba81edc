"""Writing, reading and exporting MCAP recordings."""
