"""`flatfleet include`."""

from pathlib import Path


def command() -> None:
    print(Path(__file__).resolve().parent.parent / "user_code" / "include")
