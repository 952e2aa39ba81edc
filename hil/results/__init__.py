"""What a run comes to: its verdicts, concerns and exit status."""
