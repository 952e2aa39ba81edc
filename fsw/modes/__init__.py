"""Mode management."""
