"""The operator console: the desk inside a run, the link to it, and the screen."""
