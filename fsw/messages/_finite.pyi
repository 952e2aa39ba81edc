def is_finite(message: object, /) -> bool:
    """Whether a message is free of NaN and infinity."""
