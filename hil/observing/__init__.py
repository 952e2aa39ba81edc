"""How faults, consoles and scripts take part in a run."""
