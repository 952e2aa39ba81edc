"""Effects against closed forms, and when they are evaluated."""

import json
import math

import numpy as np
import pytest

from flatfleet.fsw import InputError
from flatfleet.fsw.maths.constants import to_ns
from flatfleet.fsw.maths.orbits import lvlh_axes
from flatfleet.hil import ModuleError
from flatfleet.sim import Effect, ForceTorque
from support.worlds import FULL, attach, craft, make_world, state_at

RADIUS_M = 7e6
CIRCLE = {"semi_major_axis_m": RADIUS_M, "inclination_deg": 51.5}
SPINNING = craft(inertia_kg_m2=[2, 2, 2], attitude=[0, 0, 0, 1], rate_rad_s=[0, 0, 0.1])


def giving(function):
    return type("Given", (Effect,), {"act": lambda self, *seen: function(*seen)})


def steady(**keys):
    return giving(lambda *_: ForceTorque(**keys))


class Damper(Effect):
    """The rate decays with a time constant of 100 s."""

    def prepare(self):
        self.called_ns = []

    def act(self, t_ns, own, truth):
        self.called_ns.append(t_ns)
        return ForceTorque(torque_body_n_m=-0.02 * np.array(own.rate_rad_s))


def test_a_force_along_track_follows_hills_equations():
    world = make_world(craft(elements=CIRCLE), craft(elements=CIRCLE))
    attach(world, steady(force_body_n=(0, 5e-5, 0)), index=1, period_s=60)
    t_s, a, n = 6000, 1e-6, math.sqrt(world.gm_m3_s2 / RADIUS_M**3)
    free, pushed = state_at(world, t_s), world.state(1)
    axes = np.array(lvlh_axes(free.position_m, free.velocity_m_s))
    radial_m = 2 * a / n**2 * (n * t_s - math.sin(n * t_s))
    along_m = a / n**2 * (4 * (1 - math.cos(n * t_s)) - 1.5 * (n * t_s) ** 2)
    offset_m = axes @ np.subtract(pushed.position_m, free.position_m)
    assert offset_m == pytest.approx([radial_m, along_m, 0], abs=1e-3)
    assert (pushed.delta_v_m_s, pushed.mass_kg) == (0, 50)


def test_forces_in_both_frames_and_of_two_effects_add():
    turned = craft(attitude=[0, 0, math.sqrt(0.5), math.sqrt(0.5)])  # Body x is GCRF y.
    world = make_world(turned, turned)
    attach(world, steady(force_body_n=(1, 0, 0), force_gcrf_n=(0, 0, 2)), "one", 1)
    attach(world, steady(force_gcrf_n=(3, 0, 0)), "two", 1, period_s=0.3)
    gained_m_s = -np.subtract(state_at(world, 1).velocity_m_s, world.state(1).velocity_m_s)
    assert gained_m_s == pytest.approx(np.array([3, 1, 2]) / 50, abs=1e-7)


@pytest.mark.parametrize("period_s", [1, 0.1])
def test_holding_errs_by_half_a_period_over_the_time_constant(period_s):
    world = make_world(SPINNING)
    attach(world, Damper, period_s=period_s)
    rate_rad_s = state_at(world, 100).rate_rad_s[2]
    assert rate_rad_s == pytest.approx(0.1 * (1 - period_s / 100) ** (100 / period_s), rel=1e-10)
    assert 1 - rate_rad_s / (0.1 / math.e) == pytest.approx(period_s / 200, rel=0.01)


def test_holding_feeds_an_undamped_spring():
    def spring(t_ns, own, truth):  # 1 rad/s
        return ForceTorque(torque_body_n_m=(0, 0, -2 * 2 * math.asin(own.attitude[2])))

    world = make_world(SPINNING)
    attach(world, giving(spring), period_s=0.02)
    state = state_at(world, 20)
    amplitude_rad = math.hypot(2 * math.asin(state.attitude[2]), state.rate_rad_s[2])
    assert math.log(amplitude_rad / 0.1) / 20 == pytest.approx(0.02 / 4, rel=0.05)


def test_ticks_change_neither_the_calls_nor_the_motion():
    flown = []
    for ticks_s in ([], np.arange(0, 30, 0.5), np.random.default_rng(1).uniform(0, 30, 99)):
        world = make_world(SPINNING)
        damper = attach(world, Damper, period_s=2.5)
        for t_s in sorted(ticks_s):
            world.advance(to_ns(t_s))
        state = state_at(world, 30)
        assert damper.called_ns == [to_ns(2.5 * k) for k in range(12)]
        flown.append([*state.attitude, *state.rate_rad_s])
    assert np.ptp(flown, axis=0).max() < 1e-10


def test_a_flow_obeys_the_rocket_equation_and_ends_with_the_tank():
    world = make_world(craft())
    attach(world, steady(force_body_n=(0, 10, 0), flow_kg_s=0.03))
    assert [event.name for _, event in world.advance(to_ns(100))] == ["tank_empty"]
    assert world.state(0).mass_kg == 48
    assert world.state(0).delta_v_m_s == pytest.approx(10 / 0.03 * math.log(50 / 48), rel=1e-8)


@pytest.mark.parametrize("model", ["nrlmsise00", "harris_priester"])
def test_drag_written_as_an_effect_matches_the_kernels(model):
    def drag(t_ns, own, truth):
        wind = own.velocity_m_s - 7.292115e-5 * np.cross(truth.pole_gcrf, own.position_m)
        pressure = 0.5 * truth.density_kg_m3(1) * np.linalg.norm(wind)
        return ForceTorque(force_gcrf_n=-2.2 * pressure * wind)

    world = make_world(craft(area_m2=1), craft(), craft(), atmosphere={"model": model})
    attach(world, giving(drag), index=1, period_s=5)
    world.advance(to_ns(3000))
    kernels, effects, free = world.orbits()[:, :3]
    assert math.dist(kernels, effects) < 0.01 * math.dist(kernels, free)


def test_the_eclipse_lasts_as_long_as_the_geometry_says():
    sun = np.array(make_world(craft()).truth.sun_gcrf_m())
    sun /= np.linalg.norm(sun)
    across = np.cross(sun, [0, 0, 1]) / np.linalg.norm(np.cross(sun, [0, 0, 1]))
    speed_m_s = math.sqrt(3.986004415e14 / RADIUS_M)
    start = {"position_m": (RADIUS_M * sun).tolist(), "velocity_m_s": (speed_m_s * across).tolist()}
    world, lit = make_world(craft(**start)), []
    for t_s in np.linspace(0, math.tau * RADIUS_M / speed_m_s, 2000, endpoint=False):
        world.advance(to_ns(t_s))
        lit.append(world.truth.sunlit_fraction(0))
    assert (lit[0], lit[1000]) == (1, 0)
    assert 1 - np.mean(lit) == pytest.approx(math.asin(6378136.3 / RADIUS_M) / math.pi, abs=2e-4)


def test_looking_at_truth_changes_nothing():
    watched, alone = (make_world(craft(area_m2=1), **FULL) for _ in range(2))
    for t_s in range(0, 3000, 100):
        truth = watched.truth
        assert 0 < truth.density_kg_m3(0) < 1e-11
        truth.sunlit_fraction(0), truth.magnetic_field_gcrf_t(0), truth.sun_gcrf_m()
        truth.orbits()[:] = 0
        assert state_at(watched, t_s + 100) == state_at(alone, t_s + 100)
    assert make_world(craft()).truth.density_kg_m3(0) == 0
    for target, name in ((truth, "gm_m3_s2"), (truth, "state"), (truth.state(0), "mass_kg")):
        with pytest.raises(AttributeError):
            setattr(target, name, 1.0)


@pytest.mark.parametrize("t_s", [0, 5, 6.2])
def test_a_restored_world_holds_the_same_torque(t_s):
    original, copy = make_world(SPINNING), make_world(SPINNING)
    for world in (original, copy):
        attach(world, Damper, period_s=2.5)
    original.advance(to_ns(t_s))
    saved = json.loads(json.dumps(original.save(), allow_nan=False))
    copy.restore(saved)
    assert state_at(copy, 20) == state_at(original, 20)
    with pytest.raises(ValueError, match="other effects or actuators"):
        make_world(SPINNING).restore(saved)


@pytest.mark.parametrize(
    ("result", "complaint"),
    [
        (lambda: 1 / 0, r"raised ZeroDivisionError: .*test_effects.py, line"),
        (lambda: None, "should return a ForceTorque, not NoneType"),
        (lambda: ForceTorque(force_body_n=(0, math.nan, 0)), "gave force_body_n = "),
        (lambda: ForceTorque(torque_body_n_m=(1, 2)), "gave torque_body_n_m = "),
        (lambda: ForceTorque(force_gcrf_n="abc"), "gave force_gcrf_n = "),
        (lambda: ForceTorque(force_gcrf_n=(1e300, 0, 0)), "gave a force of 1e.300 N on 50 kg"),
        (lambda: ForceTorque(flow_kg_s=-1), "gave flow_kg_s = -1"),
    ],
)
def test_a_wrong_result_names_the_effect(result, complaint):
    world = make_world(craft())
    attach(world, giving(lambda t_ns, *_: result() if t_ns else ForceTorque()), "sail")
    with pytest.raises(ModuleError, match=f"sat1: effects.sail at 1 s: act {complaint}"):
        world.advance(to_ns(5))


def test_a_torque_that_ruins_the_state_is_named():
    world = make_world(SPINNING)
    attach(world, steady(torque_body_n_m=(1e200, 0, 0)), "twist")
    [(_, event)] = world.advance(to_ns(2))
    assert (event.name, "effects.twist" in event.detail) == ("not_finite", True)


@pytest.mark.parametrize("period_s", [0, -1, math.nan, math.inf, "1"])
def test_an_impossible_period_is_refused(period_s):
    with pytest.raises(InputError, match="period_s should be from"):
        attach(make_world(craft()), Damper, period_s=period_s)
