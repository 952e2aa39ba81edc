"""Loads and checks the code that users name with `use`, in Python or C."""
