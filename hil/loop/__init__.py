"""The loop that turns truth, flight software and devices, and its clocks."""
