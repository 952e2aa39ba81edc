"""A user's actuator as a kind of device, and truth following its reports."""

import json
import math

import numpy as np
import pytest

from flatfleet.drivers.emulation.simulated import SimRig
from flatfleet.drivers.rig.contract import Order, Report
from flatfleet.fsw import InputError
from flatfleet.fsw.devices.own_actuator import ActuatorDriven
from flatfleet.fsw.maths.constants import to_ns
from flatfleet.fsw.messages import Command, PanelAngle
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.loop.clock import LockstepClock
from flatfleet.sim import Actuator, ForceTorque
from flatfleet.sim.actuator import device_of
from support.worlds import attach, craft, make_world, state_at

STILL = craft(inertia_kg_m2=[2, 2, 2], attitude=[0, 0, 0, 1])


class Blow(Command, frozen=True):
    force_n: float
    torque_n_m: float


class Named(Command, frozen=True):
    name: str


class Fan(Actuator):
    safe_command = Blow(0, 0)
    limits = (-1, 1)

    def act(self, t_ns, command, own, truth):
        return ForceTorque(
            force_body_n=(0, 0, command.force_n), torque_body_n_m=(0, 0, command.torque_n_m)
        )


def with_fan():
    world = make_world(STILL, STILL)
    return world, attach(world, Fan, "fan")


def blow(world, t_s, *values):
    world.apply(0, ActuatorDriven(to_ns(t_s), "fan", values))


def gained_m_s(world):
    return np.subtract(world.state(0).velocity_m_s, world.state(1).velocity_m_s)


@pytest.mark.parametrize("heard_at_s", [0, 0.5, 1, 2.5])
def test_truth_follows_the_reports_from_their_own_times_even_if_late(heard_at_s):
    world, _ = with_fan()
    world.advance(to_ns(heard_at_s))
    blow(world, 0.25, 0.5, 0.01)
    blow(world, 1.625, 0.0, 0.0)
    state = state_at(world, 3)
    assert gained_m_s(world) == pytest.approx([0, 0, 0.5 * 1.375 / 50], abs=1e-7)
    assert state.rate_rad_s == pytest.approx((0, 0, 0.005 * 1.375), abs=1e-14)
    turned_rad = 0.005 * 1.375 * (3 - (0.25 + 1.625) / 2)
    assert 2 * math.asin(state.attitude[2]) == pytest.approx(turned_rad, rel=1e-9)


def test_the_simulated_rig_limits_it_refuses_nonsense_and_makes_it_safe():
    world, fan = with_fan()
    rig = SimRig([Vehicle(name="sat1", mass_kg=50).design([device_of("fan", fan)])])
    rig.start(LockstepClock(), 0)
    for number, command in enumerate([Blow(7.0, 0.0), Blow(math.nan, 0.0)], start=1):
        rig.submit(Order(number, "sat1", command, to_ns(number), to_ns(9)))
    news = rig.collect(to_ns(3)) + rig.make_safe()
    reports = [item.message for item in news if isinstance(item, Report)]
    assert reports == [ActuatorDriven(to_ns(t_s), "fan", (n, 0)) for t_s, n in ((1, 1), (3, 0))]
    outcomes = [item.outcome for item in news if not isinstance(item, Report)]
    assert outcomes == ["confirmed", "invalid"]
    for report in reports:
        world.apply(0, report)
    world.advance(to_ns(5))
    assert gained_m_s(world)[2] == pytest.approx(2 / 50, rel=1e-4)


def test_a_snapshot_keeps_what_it_holds_and_what_is_still_to_come():
    (original, _), (copy, _) = with_fan(), with_fan()
    blow(original, 0.25, 0.5, 0.01)
    blow(original, 4.5, -1.0, 0.0)
    original.advance(to_ns(1.5))
    saved = json.loads(json.dumps(original.save(), allow_nan=False))
    copy.restore(saved)
    assert state_at(copy, 9) == state_at(original, 9)
    saved["bodies"][0]["sources"]["actuators.fan"][2] = [1.0]
    with pytest.raises(ValueError, match=r"actuators\.fan is damaged"):
        with_fan()[0].restore(saved)


@pytest.mark.parametrize(
    ("name", "keys", "complaint"),
    [
        ("wheels", {}, "name of a shipped kind"),
        ("other", {}, r"Blow already commands actuators\.fan of sat1"),
        ("other", {"safe_command": Blow}, "safe_command should be an instance"),
        ("other", {"safe_command": PanelAngle(0.0)}, "already commands the panel"),
        ("other", {"safe_command": Named("1")}, "should be floats, bools or tuples"),
        ("other", {"safe_command": Blow(2, 0)}, "outside its limits, -1 to 1"),
        ("other", {"limits": 3}, "limits should be two numbers"),
    ],
)
def test_an_actuator_that_cannot_be_a_device_is_refused(name, keys, complaint):
    with pytest.raises(InputError, match=complaint):
        attach(with_fan()[0], type("Other", (Fan,), keys), name)


@pytest.mark.parametrize("values", [(1.0,), (math.nan, 0.0)])
def test_a_report_that_makes_no_sense_is_refused(values):
    with pytest.raises(InputError, match=r"sat1: actuators\.fan: its device reported"):
        blow(with_fan()[0], 0, *values)
