"""At most one file for each kind of device: its faults, controls, display and follower.

The file is optional, and is found by looking. See `control.py` and `display.py`, whose base
classes serve every kind that has none.
"""
