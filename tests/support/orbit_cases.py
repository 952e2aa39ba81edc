"""The reference orbits, each as the tables of a scenario."""

import json
from datetime import datetime
from pathlib import Path

import numpy as np

REFERENCE = Path(__file__).resolve().parents[1] / "reference"
OUTSIDE = Path(__file__).resolve().parents[3] / "shared" / "reference" / "orbits"
GMAT_CASES = ["gmat_leo_iss_gr", "gmat_leo_iss_j2", "gmat_molniya_full", "gmat_sso_800_full"]
OWN_CASES = sorted(p.stem for p in REFERENCE.glob("*.json") if p.stem[:3] in ("leo", "sso", "gto"))

_AIR_KEYS = {"rho0_kg_m3": "density_kg_m3", "h0_m": "height_m", "cosine_exponent": "exponent"}
_AIR_KEYS |= {key: key for key in ("model", "scale_height_m", "f107", "f107a", "ap")}


def folder_of(name):
    return OUTSIDE if name in GMAT_CASES else REFERENCE


def load_case(name):
    """The case's description and its table."""
    folder = folder_of(name)
    case = json.loads((folder / f"{name}.json").read_text())
    return case, np.loadtxt(folder / f"{name}.csv", delimiter=",", skiprows=1)


def scenario_tables(case):
    """The epoch, the `environment` table and the one `spacecraft` table."""
    forces, craft, state = case["forces"], case["spacecraft"], case["initial_state_m_m_s"]
    environment = {
        "sun": forces["sun"],
        "moon": forces["moon"],
        "solar_pressure": bool(forces["srp"]),
        "tides": bool(forces["solid_tides"]),
        "relativity": bool(forces["relativity"]),
    }
    if forces["gravity"]:
        environment["gravity"] = {k: forces["gravity"][k] for k in ("model", "degree", "order")}
    if forces["drag"]:
        air = forces["drag"]
        environment["atmosphere"] = {_AIR_KEYS[k]: air[k] for k in air if k in _AIR_KEYS}
    spacecraft = {
        "name": "sat1",
        "mass_kg": craft["mass_kg"],
        "area_m2": craft["area_m2"] or 0,
        "drag_coefficient": craft["cd"] or 0,
        "reflectivity": craft["cr"] or 0,
        "position_m": state[:3],
        "velocity_m_s": state[3:],
    }
    return datetime.fromisoformat(case["epoch_utc"] + "Z"), environment, spacecraft


def worst_errors(states, table):
    """The largest error of position and of velocity."""
    error = np.asarray(states) - table[:, 1:]
    return np.linalg.norm(error[:, :3], axis=1).max(), np.linalg.norm(error[:, 3:], axis=1).max()
