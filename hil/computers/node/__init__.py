"""Processor in the loop: one spacecraft's flight software on another computer, over TCP."""
