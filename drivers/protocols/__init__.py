"""Codecs without I/O. Each serves both our driver of a device and our emulation of it."""
