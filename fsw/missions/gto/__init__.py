"""A formation at the apogee of a transfer orbit, which navigates by ranging."""
