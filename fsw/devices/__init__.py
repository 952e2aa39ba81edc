"""One file for each kind of device: its design keys, commands, reports, limits and safe state."""
