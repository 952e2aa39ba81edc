import numpy as np
import pytest

from flatfleet.fsw.devices.valves import Valves
from flatfleet.fsw.maths import relative_motion as motion
from flatfleet.fsw.maths.gravity import gradient_s2
from flatfleet.fsw.messages.control import ThrustCommanded
from flatfleet.fsw.missions.gto.own_thrust import OwnThrust
from flatfleet.fsw.missions.gto.track import Track
from flatfleet.fsw.vehicle import Vehicle
from support.gto import GTO, SECOND
from support.worlds import craft, make_world

POLE = (0.6, 0.0, 0.8)


def test_the_gradient_is_the_derivative_of_gravity():
    base = (4e6, -5e6, 3e6)
    columns = [
        np.subtract(*(motion.differential_gravity_m_s2(base, s * d, POLE) for s in (1, -1))) / 20
        for d in 10 * np.eye(3)
    ]
    assert gradient_s2(base, POLE) == pytest.approx(np.array(columns), abs=1e-15)


def test_steps_through_perigee_follow_the_truth_simulator_with_j2():
    elements = {"semi_major_axis_m": GTO[0], "eccentricity": GTO[1], "inclination_deg": 50}
    offset = {"from": "sat1", "frame": "gcrf", "position_m": [500, 700, -300]}
    hub = craft(elements=elements | {"true_anomaly_deg": -60})
    world = make_world(hub, craft(offset=offset), gravity={"degree": 2, "order": 0})
    state = start = np.diff(world.orbits(), axis=0)[0].tolist()
    transition = np.eye(6)
    for step in range(100):
        bases = []
        for t_s in (0, 10, 20):
            world.advance((20 * step + t_s) * SECOND)
            bases.append(world.state(0).position_m)
        state = motion.step_offset(state, bases, 20.0, world.pole_gcrf)
        gradient = gradient_s2(bases[1], world.pole_gcrf)
        transition = motion.step_transition(gradient, 20.0) @ transition
    truth = np.diff(world.orbits(), axis=0)[0]
    assert state[:3] == pytest.approx(truth[:3], abs=1e-3)
    assert (transition @ start)[:3] == pytest.approx(truth[:3], abs=1)


def test_a_track_recovers_a_lost_point_of_steady_thrust_in_any_order():
    track = Track()
    for t_s in (60, 0, 60):
        track.add(t_s * SECOND, (t_s**2 / 2, 0.0, 0.0), (t_s, 0.0, 0.0))
    assert track.push(20 * SECOND, 40 * SECOND) == pytest.approx((200, 0, 0, 20, 0, 0))
    assert track.push(60 * SECOND, 80 * SECOND) == pytest.approx((0,) * 6)


def test_own_thrust_obeys_the_rocket_equation():
    valves = Valves(thrust_n=1.0, isp_s=70.0)
    thrust = OwnThrust(Vehicle(name="a", mass_kg=10.0, propellant_kg=5.0, valves=valves))
    periods = [ThrustCommanded(k * SECOND, (k + 1) * SECOND, (1, 0, 0), 1) for k in range(1000)]
    _, delta_v_m_s = thrust.advance(1000 * SECOND, periods)
    speed = valves.exhaust_speed_m_s
    assert delta_v_m_s[0] == pytest.approx(speed * np.log(10 / (10 - 1000 / speed)), rel=1e-3)
