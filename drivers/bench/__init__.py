"""Bench files, and the routing of each order to where its device is."""
