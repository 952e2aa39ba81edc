"""The host's driver for boards that run the flatfleet firmware."""
