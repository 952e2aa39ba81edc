"""Runs drivers whose devices cannot time an order themselves, so that the host must."""
