"""Boards with more than six valves, and the released firmware, which has six."""

import io
import random
import subprocess
import tarfile
from pathlib import Path

import pytest

from flatfleet.drivers.board.assignment import Assignment
from flatfleet.drivers.rig.contract import BenchFault
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.devices.valves import ValvePulse
from support import avr
from support.bench_files import PATIENT, armed, serial, write_bench
from support.emulator import emulated
from support.nozzles import CANTED, SIXTEEN
from support.rigs import Loop, vehicle

ROOT = Path(__file__).parents[2]
LIBRARY = "drivers/firmware/Flatfleet"
needs_avr = pytest.mark.skipif(bool(avr.missing_tools()), reason=str(avr.missing_tools()))


@pytest.fixture(scope="module")
def simulator(tmp_path_factory):
    return avr.build_simulator(tmp_path_factory.mktemp("simulator"))


@pytest.mark.slow
def test_a_bench_file_reaches_the_sixteenth_output_of_the_emulator(tmp_path):
    with emulated(tmp_path, "serial", "--stuck-shut", 15) as board:
        device = {"valves": [1, 12], "outputs": [15, 16]}
        bench = write_bench(tmp_path, board.link, device, **PATIENT)
        with armed(bench, vehicle(nozzles=SIXTEEN)) as loop:
            orders = [loop.order(ValvePulse(valve, 0.02), window_s=20) for valve in (1, 12, 16)]
            assert list(map(loop.outcome, orders)) == ["stuck_shut", "confirmed", "confirmed"]
        assert {valve for _, _, valve, _ in board.edges()} == {16}


@pytest.mark.parametrize(
    ("device", "complaint"),
    [({"valves": [9]}, "sat1 has no valve 9"), ({"outputs": [17]}, "less than or equal to 16")],
)
def test_a_bench_file_that_names_too_high_a_valve_is_refused(tmp_path, device, complaint):
    with pytest.raises(InputError, match=complaint):
        armed(write_bench(tmp_path, serial(tmp_path / "port"), device), vehicle(nozzles=CANTED))


@pytest.mark.slow
@needs_avr
@pytest.mark.parametrize(
    ("board", "nozzles", "within_s"),
    # Each look at sixteen open valves takes a Mega twice as long as eight take an Uno.
    [(avr.UNO, CANTED, 1e-4), (avr.MEGA, SIXTEEN, 2e-4)],
    ids=["uno", "mega"],
)
def test_a_full_board_times_crowded_pulses_and_its_watchdog_closes_all(
    simulator, tmp_path, board, nozzles, within_s
):
    elf = avr.build_sketch(ROOT / LIBRARY, avr.PARTS / "FullBoard.ino", tmp_path, board)
    craft, draw = vehicle(nozzles=nozzles), random.Random(1)
    valves = range(1, len(nozzles) + 1)
    rig = avr.ArduinoRig(simulator, elf, Assignment(craft, 1, {v: v for v in valves}), board=board)
    rig.watch(*(valve + 1 for valve in valves))
    with Loop(rig, start_s=0.4) as loop:
        orders = []
        for turn in range(6):
            for valve in valves:
                # All start together. In turn they are all as long, or their ends crowd.
                length_s = round(0.03 + turn % 2 * draw.uniform(0, 5e-4), 6)
                orders.append(loop.order(ValvePulse(valve, length_s), lead_s=0.1))
            loop.wait(0.25)
        for valve in valves:
            loop.order(ValvePulse(valve, 10), lead_s=0.1)
        loop.wait(0.2)
        stopped_s = rig.now_ns / 1e9
        rig.run_alone(rig.now_ns + 600_000_000)
        pulses = {valve: rig.pulses(valve + 1) for valve in valves}
    assert {receipt.outcome for receipt in loop.receipts.values()} == {"confirmed"}
    lengths_s, starts_s = [], []
    for order in orders:
        start_s, length_s = pulses[order.command.valve].pop(0)
        lengths_s.append(abs(length_s - order.command.duration_s))
        starts_s.append(abs(start_s - order.start_ns / 1e9))
    unused = rig.call("lowest_stack") - board.ram_start - avr.sizes(elf)[1]
    print(f"worst length {max(lengths_s) * 1e6:.0f} us, start {max(starts_s) * 1e3:.1f} ms")
    print(f"{unused} bytes never reached by the stack")
    assert max(lengths_s) < within_s
    assert max(starts_s) < 1e-3 * len(valves)
    assert unused > 100
    for ((start_s, length_s),) in pulses.values():
        assert 0.39 < start_s + length_s - stopped_s < 0.505
    assert sorted(valve for _, valve, is_open in loop.edges() if not is_open) == sorted(
        [*valves] * 7
    )


@pytest.mark.slow
@needs_avr
def test_the_released_sketch_serves_its_own_valves_and_refuses_more(simulator, tmp_path):
    archive = subprocess.run(["git", "archive", "197b712", LIBRARY], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("needs the history of the repository")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
        tar.extractall(tmp_path, filter="data")
    library = tmp_path / LIBRARY
    elf = avr.build_sketch(library, library / "examples/SerialBoard/SerialBoard.ino", tmp_path)
    craft = vehicle(nozzles=CANTED)

    rig = avr.ArduinoRig(simulator, elf, Assignment(craft, 1, {5: 1, 6: 2, 7: 3, 8: 4}))
    with Loop(rig, start_s=0.4) as loop:
        for valve in range(5, 9):
            loop.order(ValvePulse(valve, 0.01 * valve))
        loop.wait(0.3)
    assert {valve for _, valve, _ in loop.edges()} == {5, 6, 7, 8}
    lengths_s = [length_s for pin in avr.VALVE_PINS for _, length_s in rig.pulses(pin)]
    assert lengths_s == pytest.approx([0.05, 0.06, 0.07, 0.08], abs=1e-4)

    rig = avr.ArduinoRig(simulator, elf, Assignment.whole(craft, 1))
    with pytest.raises((AssertionError, BenchFault), match="valve 5 needs output 5, but it has 4"):
        rig.open()
    rig.close()
