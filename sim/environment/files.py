"""Where the tables that ship with the simulator are."""

from pathlib import Path

DATA = Path(__file__).resolve().parent.parent / "data"
