"""`flatfleet include`."""

from pathlib import Path


def command() -> None:
    """Print the folder of the header for flight modules in C."""
    print(Path(__file__).resolve().parent.parent / "own" / "include")
