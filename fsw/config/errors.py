"""The error that bad input raises in every layer."""


class InputError(ValueError):
    """A file, key or argument is wrong. The message is one line for each fault, for the user."""


class ModuleError(Exception):
    """A module, or a user's part, raised or gave what it must not. The message names it."""
