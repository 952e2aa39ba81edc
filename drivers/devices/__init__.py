"""Drivers for devices that teams already own."""
