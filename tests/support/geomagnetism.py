"""Truth's IGRF in Earth-fixed axes, and its distance from ppigrf's."""

import csv
import math
from datetime import datetime

import numpy as np

from flatfleet.sim._kernel import ffi, lib
from support.orbit_cases import REFERENCE
from support.worlds import craft, make_world


def earth_axes(world):
    sky = ffi.new("Sky *")
    lib.sky_at(world._raw, world.t_ns, 0.0, sky)
    return np.array([[axis.x, axis.y, axis.z] for axis in sky.axis])


def field_itrf_nt(epoch, position_itrf_m):
    """As the view of truth gives it for a spacecraft there."""
    axes = earth_axes(make_world(craft(), epoch=epoch))
    position_m = position_itrf_m @ axes
    across = np.cross(position_m, (1, 2, 3))
    velocity_m_s = across / np.linalg.norm(across) * math.sqrt(4e14 / np.linalg.norm(position_m))
    there = craft(position_m=position_m.tolist(), velocity_m_s=velocity_m_s.tolist())
    world = make_world(there, epoch=epoch, magnetic_field="igrf")
    return axes @ world.truth.magnetic_field_gcrf_t(0) * 1e9


def reference_errors_nt():
    _, *rows = csv.reader((REFERENCE / "igrf14.csv").read_text().splitlines())
    errors_nt = []
    for utc, *figures in rows:
        position_m, expected_nt = np.array(figures, float).reshape(2, 3)
        found_nt = field_itrf_nt(datetime.fromisoformat(utc), position_m)
        errors_nt.append(math.dist(found_nt, expected_nt))
    return errors_nt
