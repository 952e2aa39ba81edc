"""Loads and checks users' own flight modules, in Python or C."""
