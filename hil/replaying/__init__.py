"""Feeds a recording's inputs to flight software again, and compares what comes out."""
