"""Serial ports and CAN buses that never block and come back after unplugging."""
