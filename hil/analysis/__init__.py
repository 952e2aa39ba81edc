"""What the console and the report both work out from truth and telemetry."""
