import math

import numpy as np
import pytest

from flatfleet.fsw.maths.quaternions import shortest_arc, turn_between
from flatfleet.fsw.maths.vectors import angle_between_rad, cross, scale, subtract, unit
from flatfleet.hil import InputError
from support.core import coast
from support.sensing import fitted, read_at, read_at_rest

BORESIGHT = [0, 3, 4]


def looking(angle_deg, toward, **keys):
    """What blinds a tracker that looks so far off a direction, and whether it gave a fix."""
    world, _ = fitted("star_tracker", {})
    centre = np.array(unit(toward(world)))
    aside = np.array(unit(cross(tuple(centre), (0, 0, 1))))
    sight = centre * math.cos(math.radians(angle_deg)) + aside * math.sin(math.radians(angle_deg))
    fleet = {"attitude": list(shortest_arc(BORESIGHT, tuple(sight)))}
    world, (tracker,) = fitted("star_tracker", {"boresight": BORESIGHT} | keys, fleet=fleet)
    fix = read_at(world, tracker, 0)
    assert (fix is None) == bool(tracker.blinded_by)
    return tracker.blinded_by


def to_sun(world):
    return subtract(world.truth.sun_gcrf_m(), world.state(0).position_m)


def nadir(world):
    return scale(world.state(0).position_m, -1)


def test_the_sun_blinds_within_its_cone():
    assert [looking(deg, to_sun, sun_exclusion_deg=35) for deg in (34.99, 35.01)] == ["Sun", ""]


@pytest.mark.parametrize("limb_deg", [0, 20])
def test_the_earths_cone_is_counted_from_the_limb(limb_deg):
    radius_m = math.hypot(*coast().settings.spacecraft[0].position_m)
    edge_deg = math.degrees(math.asin(6378137 / radius_m)) + limb_deg
    seen = [looking(edge_deg + by, nadir, earth_exclusion_deg=limb_deg) for by in (-0.01, 0.01)]
    assert seen == ["Earth", ""]


def test_a_cone_wider_than_the_sky_always_blinds():
    assert looking(180, nadir, earth_exclusion_deg=150) == "Earth"


def test_an_eclipsed_sun_does_not_blind():
    world, _ = fitted("star_tracker", {})
    fleet = {"attitude": list(shortest_arc((0, 0, 1), to_sun(world)))}
    world, (tracker,) = fitted("star_tracker", {"sun_exclusion_deg": 35}, fleet=fleet)
    seen = set()
    for t_s in range(0, 5600, 100):
        has_fix = read_at(world, tracker, t_s) is not None
        from_nadir_deg = math.degrees(angle_between_rad(nadir(world), to_sun(world)))
        if not 65 < from_nadir_deg < 73:  # the limb is at 69 degrees
            seen.add((from_nadir_deg < 69, has_fix))
    assert seen == {(True, True), (False, False)}


@pytest.mark.parametrize(("rate_deg_s", "cause"), [(0.99, ""), (1.01, "rate")])
def test_a_fast_turn_blinds(rate_deg_s, cause):
    fleet = {"rate_rad_s": list(scale((0.6, 0, 0.8), math.radians(rate_deg_s)))}
    world, (tracker,) = fitted("star_tracker", {"max_rate_deg_s": 1}, fleet=fleet)
    assert (read_at(world, tracker, 1) is None, tracker.blinded_by) == (bool(cause), cause)


def test_noise_is_worse_about_the_boresight():
    keys = {"sigma_deg": 0.002, "boresight_sigma_deg": 0.02, "boresight": BORESIGHT}
    world, (tracker,) = fitted("star_tracker", keys)
    fixes = read_at_rest(world, tracker, range(3000))
    errors_deg = np.degrees([turn_between(world.state(0).attitude, f.attitude) for f in fixes])
    along_axes = errors_deg @ np.transpose([[1, 0, 0], [0, 0.8, -0.6], [0, 0.6, 0.8]])
    assert along_axes.std(axis=0) == pytest.approx([0.002, 0.002, 0.02], rel=0.05)


def test_blinding_leaves_the_other_fixes_as_they_were():
    def fixes(**keys):
        keys |= {"sigma_deg": 0.01, "boresight": [1, 0, 0]}
        world, (tracker,) = fitted("star_tracker", keys, fleet={"attitude": [0, 0, 0, 1]})
        return {read_at(world, tracker, t_s) for t_s in range(0, 5600, 200)} - {None}

    assert set() < fixes(earth_exclusion_deg=20) < fixes()


@pytest.mark.parametrize(
    ("sensor", "keys", "complaint"),
    [
        ("star_tracker", {"boresight": [0, 0, 0]}, "star_tracker.boresight: has no length"),
        ("star_tracker", {"sun_exclusion_deg": 180}, "sun_exclusion_deg: should be less than 180"),
        ("star_tracker", {"max_rate_deg_s": 0}, "max_rate_deg_s: should be greater than 0"),
        ("star_tracker", {"latency": 1}, "latency: unknown key; did you mean 'latency_s'"),
        ("sun_sensors", {"normals": [[1, 0, 0], [0, 0, 0]]}, "normals.2: has no length"),
        ("gyro", {"latency_s": -1}, "gyro.latency_s: should be greater than or equal to 0"),
        ("gnss", {"shared_fraction": 80}, "shared_fraction: should be less than or equal to 1"),
        ("gnss", {"outage_s": 60}, "gnss: outage_every_s should be given"),
        ("gnss", {"outage_every_s": 60}, "gnss: outage_s is missing"),
        ("relative_gnss", {}, "relative_gnss: needs a second spacecraft"),
        ("relative_gnss", {"reference": "sat9"}, "reference: no spacecraft is called 'sat9'"),
    ],
)
def test_an_impossible_sensor_is_refused_by_name_in_one_line(sensor, keys, complaint):
    with pytest.raises(InputError) as refusal:
        fitted(sensor, keys)
    assert complaint in str(refusal.value)
    assert "\n" not in str(refusal.value)
