"""Text to and from people, and the streams that carry it."""
