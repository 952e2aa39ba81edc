"""The real orbits of the GRACE and GRACE-FO pairs, which are not distributed with flatfleet."""

import csv
import json
import math
from datetime import datetime
from pathlib import Path

import numpy as np

from flatfleet.fsw.maths.orbits import mean_motion_rad_s, semi_major_axis_m
from flatfleet.sim import propagate

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "reference" / "flight"
PAIRS = ("grace-2010-07-27", "gracefo-2021-07-17")
STATE_COLUMNS = ("x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s")


def read_case(name):
    return json.loads((FOLDER / f"{name}.json").read_text())


def read_orbits(name, spacecraft):
    """The epoch, the seconds after it, and the states by time and spacecraft."""
    with (FOLDER / f"{name}.csv").open() as file:
        rows = {(row["utc"], row["spacecraft"]): row for row in csv.DictReader(file)}
    stamps = sorted({utc for utc, _ in rows})
    states = [
        [[float(rows[utc, craft["name"]][key]) for key in STATE_COLUMNS] for craft in spacecraft]
        for utc in stamps
    ]
    times = [datetime.fromisoformat(utc) for utc in stamps]
    return times[0], np.array([(t - times[0]).total_seconds() for t in times]), np.array(states)


def worst_errors_m(name, **changed_forces):
    """Of a flight from the pair's first states with nothing fitted, keyed as the case's limits."""
    case = read_case(name)
    epoch, t_s, real = read_orbits(name, case["spacecraft"])
    fleet = [
        craft | {"position_m": first[:3], "velocity_m_s": first[3:]}
        for craft, first in zip(case["spacecraft"], real[0], strict=True)
    ]
    forces = case["environment"]
    forces["atmosphere"]["file"] = FOLDER / forces["atmosphere"]["file"]
    error_m = propagate(epoch, fleet, t_s, forces | changed_forces).position_m - real[..., :3]
    sizes_m = {
        "absolute": np.linalg.norm(error_m, axis=2).max(axis=1),
        "relative": np.linalg.norm(error_m[:, 1] - error_m[:, 0], axis=1),
    }
    axis_m = semi_major_axis_m(tuple(real[0, 0, :3]), tuple(real[0, 0, 3:]))
    period_s = math.tau / mean_motion_rad_s(axis_m)
    spans_s = {"orbit": t_s[t_s >= period_s][0], "day": 86400}
    return {
        f"worst_{kind}_in_{span}_m": float(size_m[t_s <= span_s].max())
        for kind, size_m in sizes_m.items()
        for span, span_s in spans_s.items()
    }
