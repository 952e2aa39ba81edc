"""What an order leads to. The other benches are held to the same in test_benches_agree.py."""

import math

import pytest

from flatfleet.drivers.bench.building import BUILT_IN, build_rig
from flatfleet.drivers.rig.contract import Receipt, ValveStuck
from flatfleet.fsw.devices.latch import LatchEdge, SetLatch
from flatfleet.fsw.devices.panel import PanelAngle, PanelDriven
from flatfleet.fsw.devices.thruster import ThrusterDriven, ThrusterForce
from flatfleet.fsw.devices.valves import CloseValves, ValveEdge, ValvePulse
from flatfleet.fsw.devices.wheels import WheelsDriven, WheelTorques
from support.rigs import Loop, vehicle

YEAR_S = 365 * 86400


def lockstep(bench="sim"):
    return Loop(build_rig(bench, [vehicle()], speed=None, arm=False, seed=0))


@pytest.mark.parametrize(
    ("command", "outcome"),
    [
        (ValvePulse(2, 0.009), "too_short"),
        (ValvePulse(2, 30.001), "too_long"),
        (ValvePulse(2, math.nan), "invalid"),
        (ValvePulse(2, 1, delay_s=1801), "too_far_ahead"),
        (ValvePulse(5, 1), "no_device"),
        (ValvePulse(1, 1, delay_s=0.5), "overlap"),
        (ValvePulse(1, 1, delay_s=1.004), "overlap"),
        (ValvePulse(1, 1, delay_s=1.005), "confirmed"),
        (WheelTorques((0.0, 0.0)), "invalid"),
        (WheelTorques((math.inf, 0.0, 0.0)), "invalid"),
    ],
)
def test_the_outcome_of_an_order_beside_a_pulse_of_one_second(command, outcome):
    with lockstep() as loop:
        loop.order(ValvePulse(1, 1))
        order = loop.order(command)
        loop.wait(3)
    assert loop.receipts[order.id].outcome == outcome
    assert len(loop.edges()) == (4 if outcome == "confirmed" else 2)


def test_a_collection_reaches_exactly_to_its_time():
    with lockstep() as loop:
        order = loop.order(ValvePulse(1, 0.02))
        assert loop.wait(0.049999) == []
        assert loop.wait(1e-6)[1] == Receipt(order.id, "confirmed", 0, 0, 50_000_000)
        loop.wait(0.02)
        assert loop.edges() == [(0.05, 1, True), (0.07, 1, False)]


def test_set_points_are_clamped_and_keep_micro_newton_metres():
    with lockstep() as loop:
        loop.order(WheelTorques((1.234e-6, -5.0, 0.001)))
        loop.order(PanelAngle(3.0))
        loop.wait(1)
    assert loop.messages(WheelsDriven)[0].torques_n_m == (1.23e-6, -0.01, 0.001)
    assert loop.messages(PanelDriven)[0].angle_rad == pytest.approx(math.pi / 2, abs=1e-6)


def test_closing_cuts_and_cancels_earlier_pulses_only():
    with lockstep() as loop:
        loop.order(ValvePulse(1, 5))
        dropped = loop.order(ValvePulse(2, 1, delay_s=2))
        loop.wait(1)
        loop.order(CloseValves())
        loop.order(ValvePulse(2, 1, delay_s=1))
        loop.wait(9)
    assert loop.edges() == [(0.05, 1, True), (1.05, 1, False), (2.05, 2, True), (3.05, 2, False)]
    assert loop.outcome(dropped) == "cancelled"


def test_stuck_valves_report_what_they_really_do():
    with lockstep() as loop:
        loop.wait(1)
        loop.rig.inject("sat1", ValveStuck(1, True))
        loop.rig.inject("sat1", ValveStuck(2, False))
        orders = [loop.order(ValvePulse(valve, 0.1)) for valve in (1, 2)]
        loop.wait(1)
        orders.append(loop.order(CloseValves()))
        loop.wait(1)
        loop.rig.inject("sat1", ValveStuck(1, True), active=False)
    assert loop.edges() == [(1, 1, True), (3, 1, False)]
    assert [loop.outcome(order) for order in orders] == ["stuck_open", "stuck_shut", "stuck_open"]


def test_making_safe_ends_everything_that_was_left_on():
    with lockstep() as loop:
        for command in (ValvePulse(1, 9), SetLatch(True), WheelTorques((0.001, 0, 0))):
            loop.order(command)
        loop.order(ThrusterForce((1.0, 0.0, 0.0)))
        loop.wait(1)
        assert [report.message for report in loop.make_safe()] == [
            ValveEdge(10**9, 1, False),
            LatchEdge(10**9, False),
            WheelsDriven(10**9, (0, 0, 0)),
            ThrusterDriven(10**9, (0, 0, 0)),
        ]


@pytest.mark.parametrize("bench", BUILT_IN[1:])
def test_a_coast_of_a_year_sends_nothing_and_trips_nothing(bench):
    with lockstep(bench) as loop:
        loop.order(WheelTorques((0.001, 0, 0)))
        loop.wait(1)
        sent = loop.rig.status()[0].sent
        for _ in range(12):
            loop.wait(YEAR_S / 12)
        assert loop.rig.status()[0].sent == sent
        loop.order(ValvePulse(1, 0.5))
        loop.wait(1)
    assert loop.edges() == [(YEAR_S + 1.05, 1, True), (YEAR_S + 1.55, 1, False)]
    assert loop.events() == []
