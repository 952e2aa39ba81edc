"""The truth of each kind of device, one a file: its keys as built, its physics and its faults."""
