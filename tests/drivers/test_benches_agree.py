"""In lockstep, the simulated devices and the firmware behind both links cannot be told apart."""

import contextlib

import pytest
from hypothesis import given, settings, strategies as st

from flatfleet.drivers.bench.building import BUILT_IN, build_rig
from flatfleet.drivers.rig.contract import Receipt, ValveStuck
from flatfleet.fsw.devices.latch import SetLatch
from flatfleet.fsw.devices.panel import PanelAngle
from flatfleet.fsw.devices.thruster import ThrusterForce
from flatfleet.fsw.devices.torquers import TorquerDipole
from flatfleet.fsw.devices.valves import CloseValves, ValveEdge, ValvePulse
from flatfleet.fsw.devices.wheels import WheelTorques
from support.nozzles import SIXTEEN
from support.rigs import Loop, vehicle

FLEET = [vehicle("sat1", max_on_s=1500), vehicle("sat2", nozzles=SIXTEEN)]
NAMES = st.sampled_from(["sat1", "sat2"])
# Round figures make things coincide, which is where two implementations differ.
SPANS = st.sampled_from([0, 0.005, 0.01, 0.015, 0.05, 0.1, 1, 10, 1400]) | st.floats(0, 2)
PULSES = st.builds(ValvePulse, st.integers(0, 5) | st.integers(8, 17), SPANS, SPANS)
COMMANDS = st.one_of(
    PULSES,
    PULSES,
    st.just(CloseValves()),
    st.builds(SetLatch, st.booleans()),
    st.builds(PanelAngle, st.floats()),
    st.builds(WheelTorques, st.tuples(*[st.floats(-0.02, 0.02)] * 3)),
    st.sampled_from([ThrusterForce((0.0, 1.0, 0.0)), TorquerDipole((0.1, 0.0, 0.0))]),
)
ORDERS = st.tuples(st.just("order"), COMMANDS, NAMES)
STEPS = st.one_of(
    ORDERS,
    st.tuples(st.just("orders"), st.lists(COMMANDS, max_size=8), NAMES),
    st.tuples(st.just("wait"), SPANS | st.sampled_from([4294.967296, 86400, 3e7])),
    st.tuples(st.just("wait"), st.just(0.05)),
    st.tuples(
        st.just("stick"),
        NAMES,
        st.builds(ValveStuck, st.integers(1, 4), st.booleans()),
        st.booleans(),
    ),
    st.tuples(st.just("safe")),
)


def fly(bench, steps, lead_s, start_s):
    """What each collection brought: receipts by order, and reports in order for each device."""
    batches = []

    def keep(news):
        batch = {}
        for item in news:
            key = item.id if isinstance(item, Receipt) else (item.spacecraft, type(item.message))
            batch.setdefault(key, []).append(item)
        batches.append(batch)

    with Loop(build_rig(bench, FLEET, speed=None, arm=False, seed=0), start_s=start_s) as loop:
        for step, *details in steps:
            if step in ("order", "orders"):
                for command in details[0] if step == "orders" else details[:1]:
                    loop.order(command, details[1], lead_s)
            elif step == "wait":
                keep(loop.wait(*details))
            elif step == "stick":
                loop.rig.inject(*details)
            else:
                keep(loop.make_safe())
        keep(loop.make_safe())
    return batches


@settings(max_examples=80, deadline=None)
@given(
    st.lists(STEPS, min_size=8, max_size=40),
    st.sampled_from([0, 0.05]),
    st.sampled_from([0, 29, 1e8]),
)
def test_every_bench_reports_the_same(steps, lead_s, start_s):
    simulated, serial, can = (fly(bench, steps, lead_s, start_s) for bench in BUILT_IN)
    assert serial == simulated
    assert can == simulated


@pytest.mark.parametrize("closing_s", [0.1, 0.25, 1])
def test_sixteen_valves_that_all_move_at_once_are_reported_alike(closing_s):
    """Pulses end at the instant of a closing, and of the next orders; the queue is full."""
    pulses = [ValvePulse(valve, 0.1, 0.15 * turn) for turn in range(4) for valve in range(1, 17)]
    steps = [("stick", "sat2", ValveStuck(16, True), True), ("orders", pulses, "sat2")]
    steps += [("stick", "sat2", ValveStuck(9, False), True), ("wait", closing_s)]
    steps += [("order", CloseValves(), "sat2"), ("wait", 1)]
    simulated, serial, can = (fly(bench, steps, 0.05, 0) for bench in BUILT_IN)
    assert serial == simulated == can
    moved = {item.message.valve for item in simulated[0]["sat2", ValveEdge]}
    assert moved == set(range(1, 17)) - {9}


@pytest.mark.parametrize("bench", ["serial", "can"])
def test_a_full_queue_on_eighty_spacecraft_is_refused_alike(bench):
    fleet = [vehicle(f"sat{n}") for n in range(1, 81)]
    with contextlib.ExitStack() as stack:
        loops = [
            stack.enter_context(Loop(build_rig(name, fleet, speed=None, arm=False, seed=0)))
            for name in ("sim", bench)
        ]
        for loop in loops:
            for craft in fleet:
                for n in range(62 if craft.name in ("sat1", "sat80") else 3):
                    loop.order(ValvePulse(1 + n % 4, 0.02, n * 0.1), craft.name)
            loop.wait(10)
    assert loops[1].receipts == loops[0].receipts
    assert sorted(loops[1].edges()) == sorted(loops[0].edges())
    assert [receipt.outcome for receipt in loops[0].receipts.values()].count("busy") == 4
