"""The flight computers that the loop can step."""
