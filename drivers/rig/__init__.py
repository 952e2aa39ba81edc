"""What every set of devices shares: its contract with the loop, admission, faults and the clock."""
