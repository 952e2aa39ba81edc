"""Small scenarios and a way to call the command line, for tests of the loop and its files."""

import csv
import subprocess
import sys
import tomllib

from flatfleet.hil.recording.reader import Recording
from flatfleet.hil.recording.tables import rows
from flatfleet.hil.scenario.document import merge
from flatfleet.hil.scenario.loading import scenario_from_document

COAST = """\
format = 1
epoch = 2024-01-20T17:30:00Z
duration_s = 100

[[spacecraft]]
name = "sat1"
mass_kg = 50
position_m = [-1099773.904, -5920195.502, 3204956.858]
velocity_m_s = [7224.447548, 31.960789, 2509.925373]
"""

FLATFLEET = [sys.executable, "-P", "-m", "flatfleet.hil.cli.main"]


def flatfleet(*arguments, cwd=None):
    command = [*FLATFLEET, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, timeout=600)


def coast(**tables):
    return scenario_from_document(merge(tomllib.loads(COAST), tables), "coast", "coast")


def table(path, name):
    return list(rows(Recording(path), name))


def read_csv(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))
