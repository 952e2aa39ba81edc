"""Cooperative cold-gas guidance for a cluster of any size, and the laws that keep it."""
