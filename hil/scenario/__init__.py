"""Reading, checking and assembling scenario files."""
