"""Examines the host and the bench, and moves nothing."""
