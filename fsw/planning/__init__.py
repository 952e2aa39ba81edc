"""Solvers and design laws behind the guidance modules."""
