"""Our flight software."""
