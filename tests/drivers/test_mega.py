"""The example sketch on a simulated Mega 2560, behind the bootloader that it is sold with."""

import math

import pytest

from flatfleet.drivers.board.assignment import Assignment
from flatfleet.fsw.devices.panel import PanelAngle
from flatfleet.fsw.devices.valves import ValvePulse
from flatfleet.hil.cli import firmware
from support import avr
from support.rigs import Loop, vehicle

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(bool(avr.missing_tools()), reason=str(avr.missing_tools())),
]
JOB = Assignment.whole(vehicle(), 1)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mega")
    firmware.command(folder)
    library = folder / "Flatfleet"
    sketch = library / "examples/SerialBoard/SerialBoard.ino"
    return avr.build_simulator(folder), avr.build_sketch(library, sketch, folder, avr.MEGA)


def test_the_host_waits_out_the_bootloader_and_pulses_a_valve(built):
    rig = avr.BootingMegaRig(*built, JOB)
    rig.open()
    answered_s = rig.now_ns / 1e9
    with Loop(rig, start_s=answered_s + 0.1) as loop:
        order = loop.order(ValvePulse(1, 0.02))
        loop.wait(0.2)
    assert loop.receipts[order.id].outcome == "confirmed"
    ((start_s, length_s),) = rig.pulses(avr.VALVE_PINS[0])
    print(f"answered after {answered_s:.1f} s; a pulse of {length_s * 1e3:.3f} ms")
    assert length_s == pytest.approx(0.02, abs=1e-4)
    assert start_s == pytest.approx(order.start_ns / 1e9, abs=2e-3)


def test_the_bootloader_stays_until_five_seconds_after_the_last_byte(built):
    """A host that asks more often than that, as release 0.1.0 did, never meets the sketch."""
    rig = avr.BootingMegaRig(*built, JOB)
    rig.call("reset")
    for ask in range(1, 16):
        rig.run_alone(ask * 100_000_000)
        rig.call("write", b"\xc0", 1)
    rig.run_alone(6_450_000_000)
    assert rig.call("is_in_bootloader")
    rig.run_alone(6_550_000_000)
    assert not rig.call("is_in_bootloader")


def test_left_alone_the_bootloader_starts_the_sketch_within_a_second(built):
    rig = avr.BootingMegaRig(*built, JOB)
    rig.call("reset")
    rig.run_alone(800_000_000)
    assert rig.call("is_in_bootloader")
    rig.run_alone(900_000_000)
    assert not rig.call("is_in_bootloader")


def test_pulses_hold_while_the_servo_interrupts(built):
    rig = avr.ArduinoRig(*built, JOB, board=avr.MEGA)
    with Loop(rig, start_s=0.4) as loop:
        rig.watch(9, *avr.VALVE_PINS)
        loop.order(PanelAngle(math.radians(45)))
        for _ in range(10):
            for valve in range(1, 5):
                loop.order(ValvePulse(valve, 0.02))
            loop.wait(0.063)
        loop.wait(0.1)
    lengths_s = [length for pin in avr.VALVE_PINS for _, length in rig.pulses(pin)]
    assert lengths_s == pytest.approx([0.02] * 40, abs=1e-4)
    (before_s, _), (start_s, length_s) = rig.pulses(9)[-2:]
    assert (start_s - before_s, length_s) == pytest.approx((0.02, 1.5e-3), abs=2e-5)
    assert rig.call("lowest_stack") - avr.MEGA.ram_start - avr.sizes(built[1])[1] > 100
