"""The firmware, run on the host behind pseudo-terminals."""
