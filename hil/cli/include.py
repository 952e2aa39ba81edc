"""`flatfleet include`."""

from pathlib import Path


def command() -> None:
    """Print the folder of flatfleet_module.h, for building a flight module in C."""
    print(Path(__file__).resolve().parent.parent / "own" / "include")
