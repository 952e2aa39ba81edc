"""One folder for each mission, with all that only it needs. None imports another."""
