"""The operator console: its host inside a run, the link to it, and the screen."""
