"""Layouts of nozzles for tests."""

import tomllib
from pathlib import Path

CASE = tomllib.loads((Path(__file__).parents[1] / "reference/canted_nozzles.toml").read_text())
CANTED = CASE["spacecraft"]["valves"]["nozzles"]
SIXTEEN = [*CANTED, *({**n, "direction": n["direction"][::-1]} for n in CANTED)]


def paired(pairs=2, position_m=(0, 0, 0)):
    """Nozzles that push as opposed pairs do."""
    axes = [[1, 0, 0], [0, 1, 0], [0, 0, 1]][:pairs]
    directions = ([sign * part for part in axis] for axis in axes for sign in (1, -1))
    return [{"position_m": list(position_m), "direction": direction} for direction in directions]
