"""The Arduino sketch, as `flatfleet firmware` hands it out, on a simulated Uno."""

import math
import random

import pytest

from flatfleet.drivers.board.assignment import Assignment
from flatfleet.fsw.devices.latch import SetLatch
from flatfleet.fsw.devices.panel import PanelAngle
from flatfleet.fsw.devices.valves import ValvePulse
from flatfleet.fsw.devices.wheels import WheelTorques
from flatfleet.hil.cli import firmware
from support import avr
from support.rigs import Loop, vehicle

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(bool(avr.missing_tools()), reason=str(avr.missing_tools())),
]
JOB = Assignment.whole(vehicle(), 1)
START_S = 0.4
WITHIN_S = 1e-4


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("uno")
    firmware.command(folder)
    return folder


@pytest.fixture(scope="module")
def simulator(folder):
    return avr.build_simulator(folder)


@pytest.fixture(scope="module")
def elf(folder):
    library = folder / "Flatfleet"
    return avr.build_sketch(library, library / "examples/SerialBoard/SerialBoard.ino", folder)


def errors_s(rig, orders):
    """The worst error in a pin pulse's length, and in its start."""
    lengths, starts = [], []
    for valve, pin in enumerate(avr.VALVE_PINS, 1):
        asked = [order for order in orders if order.command.valve == valve]
        for order, (start_s, length_s) in zip(asked, rig.pulses(pin), strict=True):
            lengths.append(abs(length_s - order.command.duration_s))
            starts.append(abs(start_s - order.start_ns / 1e9))
    worst_us = max(lengths) * 1e6, max(starts) * 1e6
    print(
        "{} pulses, worst length {:.0f} us, worst start {:.0f} us".format(len(lengths), *worst_us)
    )
    return max(lengths), max(starts)


def test_pulses_from_10_ms_to_2_s_hold_across_the_wrap_of_the_clock(simulator, elf):
    rig = avr.ArduinoRig(simulator, elf, JOB, wraps_at_s=1.5)
    with Loop(rig, start_s=START_S) as loop:
        asked = [(1, 2, 0), (2, 0.5, 0.8), (3, 0.01, 0), (3, 0.02, 0.1), (3, 0.05, 0.3)]
        asked += [(3, 0.01, 1.045), (3, 0.1, 1.2), (4, 1, 0), (4, 0.25, 1.5)]
        orders = [loop.order(ValvePulse(*pulse)) for pulse in asked]
        loop.wait(1)
        before_us = rig.session.clock.to_board(loop.t_ns // 1000)
        loop.wait(1.2)
        assert rig.session.clock.to_board(loop.t_ns // 1000) < before_us
    assert {receipt.outcome for receipt in loop.receipts.values()} == {"confirmed"}
    length_s, start_s = errors_s(rig, orders)
    assert length_s < WITHIN_S
    assert start_s < 2e-3
    spikes = [length for pin in avr.SPIKE_PINS for _, length in rig.pulses(pin)]
    assert spikes == pytest.approx([0.003] * len(orders), abs=5e-4)


def test_pulses_hold_while_all_valves_crowd_and_wheels_run_at_100_hz(simulator, elf):
    draw = random.Random(1)
    rig = avr.ArduinoRig(simulator, elf, JOB)
    with Loop(rig, start_s=START_S) as loop:
        orders = []
        for tick in range(200):
            loop.order(WheelTorques(tuple(draw.uniform(-0.01, 0.01) for _ in range(3))))
            if tick % 10 == 5:
                loop.order(PanelAngle(draw.uniform(0, 1.5)))
            for valve in range(1, 5) if tick % 10 == 0 else ():
                # Edges that coincide, or nearly, are the hard case.
                jitter = [draw.choice([0, draw.uniform(0, 5e-4)]) for _ in range(2)]
                length_s, delay_s = draw.choice([0.01, 0.02]), draw.choice([0, 0.01])
                pulse = ValvePulse(valve, round(length_s + jitter[0], 6), delay_s + jitter[1])
                orders.append(loop.order(pulse))
            loop.wait(0.01)
        loop.wait(0.2)
    assert {receipt.outcome for receipt in loop.receipts.values()} == {"confirmed"}
    assert errors_s(rig, orders)[0] < WITHIN_S

    flash, memory = avr.sizes(elf)
    unused = rig.call("lowest_stack") - avr.UNO.ram_start - memory
    print(f"flash {flash} bytes, memory {memory} bytes, {unused} never reached by the stack")
    assert flash < 32256
    assert unused > 100


def test_the_servo_the_wheels_and_the_latch_reach_their_pins(simulator, elf):
    rig = avr.ArduinoRig(simulator, elf, JOB)
    with Loop(rig, start_s=START_S) as loop:
        rig.watch(9, 3, 5, 12, avr.LATCH_PIN)
        loop.order(PanelAngle(math.radians(45)))
        loop.order(WheelTorques((0.0025, -0.005, 0.0)))
        loop.order(SetLatch(True))
        loop.wait(0.3)
        assert rig.pulses(9)[-1][1] == pytest.approx(1.5e-3, abs=1e-5)
        compare_2b, compare_0b = 0xB4, 0x48  # The registers behind pins 3 and 5.
        assert [rig.call("peek", address) for address in (compare_2b, compare_0b)] == [64, 128]
    # Making safe ended the negative torque's direction signal, and closed the latch.
    for pin in (12, avr.LATCH_PIN):
        assert [length for _, length in rig.pulses(pin)] == pytest.approx([0.25], abs=0.01)


def test_the_watchdog_closes_the_valve_and_the_latch_when_the_host_stops(simulator, elf):
    rig = avr.ArduinoRig(simulator, elf, JOB)
    with Loop(rig, start_s=START_S) as loop:
        loop.order(SetLatch(True))
        loop.order(ValvePulse(1, 10))
        loop.wait(0.7)
        stopped_s = rig.now_ns / 1e9
        rig.run_alone(rig.now_ns + 600_000_000)
        for pin in (avr.VALVE_PINS[0], avr.LATCH_PIN):
            ((start_s, length_s),) = rig.pulses(pin)
            assert 0.39 < start_s + length_s - stopped_s < 0.505
    assert "watchdog" in loop.events()


def test_the_can_side_of_the_library_times_pulses_too(simulator, folder):
    elf = avr.build_sketch(folder / "Flatfleet", avr.PARTS / "CanBoard.ino", folder)
    job = Assignment(JOB.vehicle, 1, JOB.outputs)
    rig = avr.ArduinoRig(simulator, elf, job, kind="can")
    with Loop(rig, start_s=START_S) as loop:
        orders = []
        for valve in range(1, 5):
            orders.append(loop.order(ValvePulse(valve, 0.03 * valve)))
            loop.wait(0.05)
        loop.wait(0.3)
    assert {receipt.outcome for receipt in loop.receipts.values()} == {"confirmed"}
    assert errors_s(rig, orders)[0] < WITHIN_S


@pytest.mark.parametrize("sketch", ["UnreportingBoard.ino", "StallingBoard.ino"])
def test_a_port_that_reports_no_room_answers_and_makes_no_pulse_late(simulator, folder, sketch):
    elf = avr.build_sketch(folder / "Flatfleet", avr.PARTS / sketch, folder)
    job = Assignment(JOB.vehicle, 1, JOB.outputs)
    rig, draw = avr.ArduinoRig(simulator, elf, job), random.Random(1)
    with Loop(rig, start_s=1) as loop:
        orders = []
        for _ in range(12):
            # Each edge is reported while the next falls due.
            for valve in range(1, 5):
                pulse = ValvePulse(valve, draw.randint(100, 200) / 1e4, draw.randint(0, 100) / 1e4)
                orders.append(loop.order(pulse, lead_s=0.15))
            loop.wait(0.25)
        loop.wait(0.3)
    assert {receipt.outcome for receipt in loop.receipts.values()} == {"confirmed"}
    assert errors_s(rig, orders)[0] < WITHIN_S
    spikes = [length for pin in avr.SPIKE_PINS for _, length in rig.pulses(pin)]
    assert spikes == pytest.approx([0.003] * len(orders), abs=5e-4)
