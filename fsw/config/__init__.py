"""What users' files say: reading them, checking their tables, and listing their faults."""
