"""The wire protocol: packets and their framing. Nothing here does I/O."""
