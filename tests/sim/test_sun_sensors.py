"""Coarse sun sensors, against Basilisk and closed forms. `-s` prints the differences."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from flatfleet.sim.sensors._signals import light_on
from support.sensing import fitted, read_at, read_at_rest

BASILISK = json.loads((Path(__file__).parents[1] / "reference/sun_sensors.json").read_text())
JANUARY_AU = 0.98399


@pytest.mark.parametrize("half_angle_deg", [90, 60])
@pytest.mark.parametrize(("albedo_scale", "limit"), [(1, 0.005), (JANUARY_AU**2, 0.002)])
def test_a_tumbling_orbit_beside_basilisk(half_angle_deg, albedo_scale, limit):
    """Most of the difference goes if, as it seems in Basilisk, the Earth is lit as at 1 au."""
    expected = np.array(BASILISK["outputs_by_half_angle_deg"][str(half_angle_deg)])
    keys = {"half_angle_deg": half_angle_deg, "albedo": albedo_scale * BASILISK["albedo"]}
    tables = {"epoch": BASILISK["epoch"], "spacecraft": [{"name": "sat1"} | BASILISK["spacecraft"]]}
    world, (cells,) = fitted("sun_sensors", keys, **tables)
    times_s = BASILISK["period_s"] * np.arange(1, len(expected) + 1)
    differences = [read_at(world, cells, t_s).outputs for t_s in times_s] - expected
    print(f"worst {np.abs(differences).max():.2g}, rms {np.sqrt(np.mean(differences**2)):.2g}")
    assert not expected.any(axis=1).all(), "the orbit should have an eclipse"
    assert np.abs(differences).max() < limit


@pytest.mark.parametrize("radii", [1.05, 1.5, 6.6])
def test_a_cell_that_faces_the_subsolar_point_agrees_with_an_integral_over_the_ground(radii):
    angles = (np.arange(20000) + 0.5) / 20000 * math.acos(1 / radii)
    cosines, step = np.cos(angles), angles[1] - angles[0]
    squares = radii**2 + 1 - 2 * radii * cosines
    each = cosines * (radii * cosines - 1) * (radii - cosines) / squares**2 * np.sin(angles)
    down, up = light_on([(0, 0, -1), (0, 0, 1)], 0, (0, 0, radii), (0, 0, 1), 0, 1)
    assert (down, up) == pytest.approx((2 * step * each.sum(), 0), rel=2e-3)


def test_noise_and_gains_have_their_sizes_and_no_output_is_negative():
    def outputs(count, seed=0, **keys):
        world, (cells,) = fitted("sun_sensors", keys | {"albedo": 0}, seed=seed)
        return np.array([reading.outputs for reading in read_at_rest(world, cells, range(count))])

    exact, noisy = outputs(1)[0], outputs(2000, sigma=0.01)
    assert (noisy - exact)[:, exact > 0.1].std() == pytest.approx(0.01, rel=0.05)
    assert noisy.min() == 0
    alike = {"normals": [[1, 0, 0]] * 16}
    gains = [outputs(1, seed, gain_sigma=0.05, **alike) / outputs(1, **alike) for seed in range(8)]
    assert np.std(gains) == pytest.approx(0.05, rel=0.2)
