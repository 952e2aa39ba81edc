"""Flight modules that detect faults and recover from them."""
