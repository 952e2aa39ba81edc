"""Differential drag: the laws, and when gas must help."""
