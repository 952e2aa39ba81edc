"""The error that bad input raises in every layer."""


class InputError(ValueError):
    """A file, key or argument is wrong. The message is one line for each fault, for the user."""
