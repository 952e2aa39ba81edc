"""Shows whether a change alters what the shipped scenarios fly.

    tools/compare_flights.py fly FOLDER [--command FLATFLEET] [--until TIME] [SCENARIO ...]
    tools/compare_flights.py compare BEFORE AFTER [--tolerance FRACTION] [SCENARIO ...]

`fly` keeps each scenario's recording in FOLDER, and beside it every number of its truth and
commands. `compare` says whether two folders agree bit for bit, or else gives the largest
differences. Flights of unequal length are compared up to the earlier end.
"""

import argparse
import collections
import hashlib
import os
import shlex
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from flatfleet.hil.recording.reader import Recording
from flatfleet.hil.scenario.document import shipped_names

Series = dict[str, np.ndarray]
"""For each "quantity/spacecraft", rows of the mission time in seconds and then the numbers."""

_TRUTH = {
    "position_m": ("x_m", "y_m", "z_m"),
    "velocity_m_s": ("vx_m_s", "vy_m_s", "vz_m_s"),
    "mass_kg": ("mass_kg", "propellant_kg"),
    "attitude": ("qx", "qy", "qz", "qw"),
    "rate_rad_s": ("wx_rad_s", "wy_rad_s", "wz_rad_s"),
    "panel": ("area_m2", "panel_angle_rad"),
    "wheels_rad_s": ("wheel_speeds_rad_s",),
}
_DIFFERENCES_SHOWN = 4


def _numbers(value: Any) -> Iterator[float]:
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _numbers(item)
    else:
        yield np.nan if value is None else value


def read_series(recording: Path) -> Series:
    rows = collections.defaultdict(list)
    wanted = ("TruthRecord", "CommandRecord")
    for record in Recording(recording).records(lambda channel: channel.type_name in wanted):
        fields, craft = record.fields(), record.channel.spacecraft
        if record.channel.type_name == "TruthRecord":
            for quantity, keys in _TRUTH.items():
                values = _numbers([fields[key] for key in keys])
                rows[f"{quantity}/{craft}"].append((record.t_ns / 1e9, *values))
        else:
            row = (fields["t_ns"] / 1e9, *_numbers(fields["arguments"]))
            rows[f"{fields['command']} {fields['outcome']}/{craft}"].append(row)
    return {name: np.array(table, dtype=float) for name, table in sorted(rows.items())}


def digest(series: Series) -> str:
    total = hashlib.sha256()
    for name, table in sorted(series.items()):
        total.update(name.encode() + table.tobytes())
    return total.hexdigest()[:16]


def fly(name: str, folder: Path, command: list[str], until: str | None) -> bool:
    recording = folder / f"{name}.mcap"
    run = [*command, "run", name, "--out", str(recording), "--force", "--json"]
    with (folder / f"{name}.json").open("w") as result:
        status = subprocess.run(
            [*run, *(["--until", until] if until else [])],
            stdout=result,
            env={"OPENBLAS_NUM_THREADS": "1"} | dict(os.environ),
        ).returncode
    # A flight that misses a requirement exits with 1, and is still worth comparing.
    if status not in (0, 1) or not (folder / f"{name}.json").stat().st_size:
        (folder / f"{name}.npz").unlink(missing_ok=True)
        print(f"{name:26} did not fly: exit status {status}", flush=True)
        return False
    series = read_series(recording)
    np.savez_compressed(folder / f"{name}.npz", **series)
    print(f"{name:26} {digest(series)}  exit status {status}", flush=True)
    return True


def _end_s(series: Series) -> float:
    return max(table[-1, 0] for name, table in series.items() if name.startswith("position_m/"))


def _before(series: Series, end_s: float) -> Series:
    """A flight's last tick, and the commands that its end cut off, are its own."""
    cut = {name: table[table[:, 0] < end_s] for name, table in series.items()}
    return {name: table for name, table in cut.items() if len(table)}


def differences(old: Series, new: Series) -> dict[str, tuple[float, str]]:
    """For each quantity that differs, the difference as a share of its size, and in words."""
    found: dict[str, tuple[float, str]] = {}
    for name in sorted(old.keys() | new.keys()):
        a, b = old.get(name, np.zeros((0, 1))), new.get(name, np.zeros((0, 1)))
        if a.shape != b.shape or (a[:, 0] != b[:, 0]).any():
            difference = np.inf, f"{len(a)} and {len(b)} records, at other times"
        elif a.tobytes() != b.tobytes():
            gap = np.abs(a[:, 1:] - b[:, 1:]).max()
            share = gap / max(np.abs(a[:, 1:]).max(), np.finfo(float).tiny)
            difference = float(np.nan_to_num(share, nan=np.inf)), f"{gap:.1e}"
        else:
            continue
        quantity = name.rpartition("/")[0]
        found[quantity] = max(difference, found.get(quantity, difference))
    return found


def compare(name: str, before: Path, after: Path, tolerance: float) -> bool:
    files = [folder / f"{name}.npz" for folder in (before, after)]
    if missing := [str(file) for file in files if not file.exists()]:
        print(f"{name:26} not flown: {', '.join(missing)}")
        return False
    old, new = (dict(np.load(file)) for file in files)
    span = ""
    if (ends := sorted([_end_s(old), _end_s(new)]))[0] != ends[1]:
        old, new = _before(old, ends[0]), _before(new, ends[0])
        span = f", in the first {ends[0]:g} of {ends[1]:g} s"
    found = sorted(differences(old, new).items(), key=lambda item: item[1], reverse=True)
    shown = "; ".join(f"{quantity} {text}" for quantity, (_, text) in found[:_DIFFERENCES_SHOWN])
    print(f"{name:26} {f'differs: {shown}' if found else 'identical'}{span}")
    return not found or (tolerance > 0 and found[0][1][0] <= tolerance)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("action", choices=("fly", "compare"))
    parser.add_argument("words", nargs="+", metavar="FOLDER or SCENARIO")
    parser.add_argument("--command", default=str(Path(sys.executable).with_name("flatfleet")))
    parser.add_argument("--until", help="stop each flight at this mission time")
    parser.add_argument("--tolerance", type=float, default=0.0, help="a share of each size")
    given = parser.parse_intermixed_args()
    count = 1 if given.action == "fly" else 2
    folders, names = [Path(word) for word in given.words[:count]], given.words[count:]
    if len(folders) < count:
        parser.error("compare takes two folders")
    if given.action == "fly":
        folders[0].mkdir(parents=True, exist_ok=True)
        command = shlex.split(given.command)
        passed = [fly(name, folders[0], command, given.until) for name in names or shipped_names()]
    else:
        passed = [compare(name, *folders, given.tolerance) for name in names or shipped_names()]
    sys.exit(not all(passed))


if __name__ == "__main__":
    main()
