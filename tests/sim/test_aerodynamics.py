"""Free-molecular drag and lift, and torques that move with the panel."""

import csv
import itertools
import math
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.devices.panel import PanelDriven
from flatfleet.fsw.maths.quaternions import IDENTITY, from_rotation_vector, rotate
from flatfleet.hil import load_scenario, run
from support.worlds import craft, make_world, state_at

TABLE = Path(__file__).parents[1] / "reference/sentman_plate.csv"
DENSITY_KG_M3, SPEED_M_S, RADIUS_M, MASS_KG, BRIEF_S = 1e-9, 7560.0, 6978e3, 10.0, 1e-3
PRESSURE_PA = DENSITY_KG_M3 * SPEED_M_S**2 / 2
AIR = {"atmosphere": {"model": "constant", "density_kg_m3": DENSITY_KG_M3}}
OXYGEN_J_KG_K = 8314.4626 / 15.999
WIDE_STOPS = {"min_angle_deg": -180, "max_angle_deg": 180}


def pushed(environment, attitude=IDENTITY, **keys):
    """The force in GCRF and the torque in body axes, in a wind of SPEED_M_S along y."""
    position_m = np.array([RADIUS_M, 0, 0])
    pole = make_world(craft()).pole_gcrf
    velocity_m_s = np.cross(pole, position_m) * 7.292115e-5 + [0, SPEED_M_S, 0]
    start = {"position_m": position_m.tolist(), "velocity_m_s": velocity_m_s.tolist()}
    start |= {"mass_kg": MASS_KG, "inertia_kg_m2": [1, 1, 1], "attitude": list(attitude)}
    world = make_world(craft(**start, **keys), craft(**start), **environment)
    own, bare = state_at(world, BRIEF_S), world.state(1)
    force_n = np.subtract(own.velocity_m_s, bare.velocity_m_s) * MASS_KG / BRIEF_S
    return force_n, np.array(own.rate_rad_s) / BRIEF_S


def test_the_plate_has_the_drag_and_lift_of_the_table():
    errors = []
    for row in csv.DictReader(TABLE.read_text().splitlines()):
        panel = {"area_m2": 2, "initial_angle_deg": float(row["angle_deg"])}
        gas = {"accommodation": float(row["accommodation"])}
        force_n, _ = pushed(AIR, aerodynamics="sentman", panel=panel, sentman=gas)
        wanted = float(row["lift_coefficient"]), float(row["drag_coefficient"]), 0
        errors.append(np.abs(-force_n / (2 * PRESSURE_PA) - wanted).max())
    print(f"largest difference in a coefficient: {max(errors):.1e}")
    assert len(errors) == 36
    assert max(errors) < 1e-5


def face_pressure_pa(normal, wind_m_s, gas):
    """The momentum that reaches one face, summed over Maxwell's distribution, and that leaves."""
    sigma_m_s = math.sqrt(OXYGEN_J_KG_K * gas["air_temperature_k"])
    mean_m_s = wind_m_s @ normal
    inward_m_s, step_m_s = np.linspace(0, 2 * SPEED_M_S, 30_001, retstep=True)
    share = np.exp(-(((inward_m_s - mean_m_s) / sigma_m_s) ** 2) / 2) * step_m_s / sigma_m_s
    flux = DENSITY_KG_M3 * inward_m_s * share / math.sqrt(2 * math.pi)
    wall = 4 * OXYGEN_J_KG_K * gas["wall_temperature_k"] / SPEED_M_S**2
    rebound_m_s = SPEED_M_S * math.sqrt((1 + gas["accommodation"] * (wall - 1)) / 2)
    outward_pa = flux @ inward_m_s + flux.sum() * rebound_m_s * math.sqrt(math.pi) / 2
    return -outward_pa * normal - flux.sum() * (wind_m_s - mean_m_s * normal)


def turned_about_z(angle_deg, vector):
    return np.array(rotate(from_rotation_vector((0, 0, math.radians(angle_deg))), vector))


vectors = st.tuples(*[st.floats(-1.5, 1.5)] * 3)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(vectors, vectors, vectors, st.floats(-180, 180), st.floats(0, 1), st.floats(500, 2000))
def test_box_and_panel_feel_the_sum_over_their_eight_faces(
    turn, hinge_m, centre_m, angle_deg, accommodation, air_k
):
    gas = {"accommodation": accommodation, "air_temperature_k": air_k, "wall_temperature_k": 350}
    attitude, box_m, middle_m = from_rotation_vector(turn), (0.3, 0.2, 0.1), (0.01, -0.02, 0.03)
    panel = {"area_m2": 0.17, "initial_angle_deg": angle_deg} | WIDE_STOPS
    panel |= {"hinge_m": hinge_m, "centre_m": centre_m}
    keys = {"box_m": box_m, "panel": panel, "centre_of_pressure_m": middle_m, "area_m2": 0.01}
    force_n, torque_n_m = pushed(AIR, attitude, aerodynamics="sentman", sentman=gas, **keys)

    axes = np.array([rotate(attitude, tuple(axis)) for axis in np.eye(3).tolist()])
    wind_m_s = axes @ [0, SPEED_M_S, 0]
    faces = [
        (sign * axis, np.prod(box_m) / edge_m, middle_m + sign * axis * edge_m / 2)
        for sign, (axis, edge_m) in itertools.product((1, -1), zip(np.eye(3), box_m, strict=True))
    ]
    place_m = hinge_m + turned_about_z(angle_deg, centre_m)
    faces += [(turned_about_z(angle_deg, (sign, 0, 0)), 0.17, place_m) for sign in (1, -1)]
    parts = [(area * face_pressure_pa(normal, wind_m_s, gas), at) for normal, area, at in faces]
    parts.append((-2.2 * 0.01 * PRESSURE_PA * wind_m_s / SPEED_M_S, middle_m))
    within = 1e-5 * PRESSURE_PA
    assert axes @ force_n == pytest.approx(sum(part for part, _ in parts), abs=within)
    assert torque_n_m == pytest.approx(sum(np.cross(at, part) for part, at in parts), abs=within)


@pytest.mark.parametrize("angle_deg", [0, 40, 90, -120])
def test_projected_drag_and_sunlight_push_the_panel_where_it_is(angle_deg):
    panel = {"area_m2": 0.5, "initial_angle_deg": angle_deg} | WIDE_STOPS
    panel |= {"hinge_m": [0, 0.1, 0.05], "centre_m": [0, 0.3, 0]}
    keys = {"panel": panel, "area_m2": 0.2, "centre_of_pressure_m": [0.02, 0, 0]}
    angle = math.radians(angle_deg)
    normal = np.array([math.cos(angle), math.sin(angle), 0])
    place_m = [-0.3 * math.sin(angle), 0.1 + 0.3 * math.cos(angle), 0.05]
    sun_m = np.subtract(make_world(craft()).truth.sun_gcrf_m(), [RADIUS_M, 0, 0])
    sun_pa = 1.3 * 4.56e-6 * 149597870700**2 / (sun_m @ sun_m)
    for environment, toward, push_pa in [
        (AIR, np.array([0, 1, 0]), 2.2 * PRESSURE_PA),
        ({"solar_pressure": True}, sun_m / np.linalg.norm(sun_m), sun_pa),
    ]:
        moment_m3 = np.multiply(place_m, 0.5 * abs(normal @ toward)) + np.array([0.02 * 0.2, 0, 0])
        wanted_n_m = np.cross(moment_m3, -push_pa * toward)
        assert pushed(environment, **keys)[1] == pytest.approx(wanted_n_m, abs=1e-6 * push_pa)


def test_the_torque_follows_a_panel_that_is_turning():
    """With the centre at r (-sin a, cos a), the torque about z is q Cd A r sin(a)^2."""
    panel = {"area_m2": 0.5, "hinge_m": [0, 0, 0], "centre_m": [0, 0.3, 0], "max_rate_deg_s": 90}
    start = {"position_m": [RADIUS_M, 0, 0], "velocity_m_s": [0, SPEED_M_S, 0]}
    world = make_world(
        craft(**start, attitude=IDENTITY, inertia_kg_m2=[1e3] * 3, panel=panel), **AIR
    )
    world.apply(0, PanelDriven(0, math.pi / 2))
    face_on_n = 2.2 * 0.5 * DENSITY_KG_M3 * (SPEED_M_S - 7.292115e-5 * RADIUS_M) ** 2 / 2
    assert state_at(world, 1).rate_rad_s[2] == pytest.approx(face_on_n * 0.3 / 2 / 1e3, rel=2e-3)


def test_an_edge_on_panel_adds_over_a_third_to_the_least_drag_of_drag_keeping():
    edge_on = {"fleet.panel.initial_angle_deg": 0, "fleet.panel.max_angle_deg": 1e-3}
    decays_m = [
        run(
            load_scenario("drag-keeping", edge_on | {"fleet.aerodynamics": law}), until_s=86_400
        ).metrics["drag.decay_m"]
        for law in ("projected", "sentman")
    ]
    print(f"least drag rises by {decays_m[1] / decays_m[0] - 1:.1%}")
    # The plate's 0.152 is for 7560 m/s. The turning air takes 317 m/s off that here.
    wanted = 0.152162 * 7560 / (7558 - 317) * 0.17 / (2.4 * 0.03)
    assert decays_m[1] / decays_m[0] - 1 == pytest.approx(wanted, abs=0.005)


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"aerodynamics": "sentman", "area_m2": 1}, "needs box_m or a panel"),
        ({"box_m": [1, 1, 1], "sentman": {}}, 'sentman: it needs aerodynamics = "sentman"'),
        ({"aerodynamics": "sentman", "sentman": {"accommodation": 1.1}}, "accommodation"),
        ({"panel": {"area_m2": 1, "centre_m": [0, 1, 0]}}, "hinge_m is missing"),
    ],
)
def test_what_cannot_work_is_refused_by_name(keys, complaint):
    with pytest.raises(InputError, match=re.escape(complaint)):
        make_world(craft(**keys))
