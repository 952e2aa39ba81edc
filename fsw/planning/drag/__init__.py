"""Differential drag: the laws, the panel's geometry, and when gas must help."""
