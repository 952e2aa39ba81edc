"""The Modbus driver against pymodbus, and against stand-ins for what pymodbus cannot do."""

import asyncio
import contextlib
import os
import select
import threading
import time

import pytest
from pymodbus.server import ModbusSerialServer
from pymodbus.simulator import DataType, SimData, SimDevice

from flatfleet.drivers.conformance import DriverConformance, Specimen, StandIn
from flatfleet.drivers.devices.modbus import crc16
from flatfleet.drivers.emulation.station import Pty
from flatfleet.drivers.rig.contract import BenchFault
from flatfleet.fsw.devices.valves import CloseValves, ValvePulse
from support.bench_files import PATIENT, armed, serial, write_bench
from support.relays import Waveshare

RELAYS = {"driver": "modbus", "allow_not_fail_safe": True, "timeout_s": 1}
TIMED = {"driver": "modbus", "timed_pulse": True, "timeout_s": 1}


def bench_for(folder, port, keys, **top):
    return write_bench(folder, serial(port, baud=9600), keys, **(PATIENT | top))


@contextlib.contextmanager
def pymodbus_board():
    """Its server behind two joined ptys. Yields a port, its coils, and a way to cut the line."""
    ours, theirs, loop = Pty(), Pty(), asyncio.new_event_loop()
    stop, cut = threading.Event(), threading.Event()

    def carry():
        while not stop.is_set():
            for fd in select.select([ours.fd, theirs.fd], [], [], 0.05)[0]:
                data = os.read(fd, 256)
                if not cut.is_set():
                    os.write(theirs.fd if fd == ours.fd else ours.fd, data)

    async def start():
        bits, words = [SimData(0, 16, False, DataType.BITS)], [SimData(0, 1, 0, DataType.REGISTERS)]
        server = ModbusSerialServer(SimDevice(1, (bits, bits, words, words)), port=theirs.path)
        await server.serve_forever(background=True)
        return server

    def call(coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, loop).result(30)

    threads = [threading.Thread(target=work, daemon=True) for work in (carry, loop.run_forever)]
    for thread in threads:
        thread.start()
    server = call(start())
    try:
        yield ours.path, lambda: call(server.async_getValues(1, 1, 0, 4)), cut.set
    finally:
        call(server.shutdown())
        stop.set()
        loop.call_soon_threadsafe(loop.stop)
        for thread in threads:
            thread.join()
        for resource in (loop, ours, theirs):
            resource.close()


class TestAgainstPymodbus(DriverConformance):
    @pytest.fixture
    def specimen(self, tmp_path):
        with pymodbus_board() as (port, coils, kill):
            yield Specimen(bench_for(tmp_path, port, RELAYS, watchdog_s=4), coils, kill)


class TestTimedPulsesThroughAnEchoingAdapter(DriverConformance):
    @pytest.fixture
    def specimen(self, tmp_path):
        board = Waveshare(echoes=True)
        with StandIn(board.respond) as port:
            yield Specimen(
                bench_for(tmp_path, port.port, TIMED, watchdog_s=4), board.relays, port.kill
            )


def test_a_board_that_refuses_timed_pulses_confirms_none(tmp_path):
    with pymodbus_board() as (port, _, _), armed(bench_for(tmp_path, port, TIMED)) as loop:
        assert loop.outcome(loop.order(ValvePulse(1, 0.7), window_s=20)) == "stuck_shut"
    assert loop.edges() == []


def test_an_echo_with_no_board_behind_it_is_a_bench_fault(tmp_path):
    with StandIn(lambda data: data) as port:
        rig = armed(
            bench_for(tmp_path, port.port, RELAYS | {"timeout_s": 0.3}, watchdog_s=1, give_up_s=1)
        ).rig
        with pytest.raises(BenchFault, match="no answer from unit 1; the adapter only echoes"):
            rig.open()


def test_an_echo_that_outlives_its_board_confirms_nothing(tmp_path):
    board, alive = Waveshare(), [True]
    with (
        StandIn(lambda data: board.respond(data) if alive else data) as port,
        armed(bench_for(tmp_path, port.port, RELAYS | {"timeout_s": 0.3})) as loop,
    ):
        loop.make_safe()
        alive.clear()
        assert loop.outcome(loop.order(ValvePulse(1, 1), window_s=20)) in ("unconfirmed", "unknown")


def test_a_timed_pulse_is_the_published_frame_and_truth_gets_its_true_length(tmp_path):
    board = Waveshare()
    with StandIn(board.respond) as port, armed(bench_for(tmp_path, port.port, TIMED)) as loop:
        loop.order(ValvePulse(1, 0.79), window_s=20)
        loop.until(lambda: len(loop.edges()) == 2)
    assert {"01 05 02 00 00 07 8D B0", "01 05 00 00 00 00 CD CA"} < set(board.requests)
    assert loop.edges()[1][0] - loop.edges()[0][0] == pytest.approx(0.7, abs=0.05)


def test_an_opening_whose_answer_is_lost_is_sent_once_and_read_back(tmp_path):
    board = Waveshare()
    board.swallows, board.ignores = {0}, {1}
    with StandIn(board.respond) as port, armed(bench_for(tmp_path, port.port, RELAYS)) as loop:
        assert loop.outcome(loop.order(ValvePulse(1, 20), window_s=20)) == "confirmed"
        assert loop.outcome(loop.order(ValvePulse(2, 20), window_s=20)) == "stuck_shut"
        assert loop.outcome(loop.order(CloseValves())) == "confirmed"
        assert not any(board.relays())
    assert board.requests.count("01 05 00 00 FF 00 8C 3A") == 1
    assert [edge[1:] for edge in loop.edges()] == [(1, True), (1, False)]


def test_a_relay_that_closes_by_itself_is_reported_and_switched_off(tmp_path):
    board = Waveshare()
    with StandIn(board.respond) as port, armed(bench_for(tmp_path, port.port, RELAYS)) as loop:
        loop.make_safe()
        board.on_until[2] = 1e18
        loop.until(lambda: len(loop.edges()) == 2)
        assert not any(board.relays())
    assert [edge[1:] for edge in loop.edges()] == [(3, True), (3, False)]


def test_relays_are_switched_off_when_the_loop_hangs(tmp_path):
    board = Waveshare()
    with StandIn(board.respond) as port:
        bench = bench_for(tmp_path, port.port, RELAYS, watchdog_s=1.5)
        with armed(bench) as loop:
            loop.outcome(loop.order(ValvePulse(1, 30), window_s=20))
            for _ in range(400):
                time.sleep(0.05 * any(board.relays()))
            assert not any(board.relays())
    assert "watchdog" in loop.events()


def test_a_board_that_stays_silent_is_a_bench_fault(tmp_path):
    with StandIn(Waveshare().respond) as port:
        keys = RELAYS | {"timeout_s": 0.2}
        with armed(bench_for(tmp_path, port.port, keys, watchdog_s=0.5, give_up_s=1)) as loop:
            port.kill()
            with pytest.raises(BenchFault, match="failing for 1 s: no answer from unit 1"):
                loop.until(lambda: False)
    assert loop.events() == ["link_lost", "safe_unconfirmed"]


@pytest.mark.parametrize("byte_order", ["little", "big"])
def test_coils_read_right_whichever_byte_a_board_sends_first(tmp_path, byte_order):
    on = set()

    def respond(request):
        address, value = (int.from_bytes(request[at : at + 2], "big") for at in (2, 4))
        if request[1] == 5:
            (on.add if value else on.discard)(address)
            return request
        bits, size = sum(1 << n for n in range(value) if address + n in on), (value + 7) // 8
        reply = bytes([1, 1, size]) + bits.to_bytes(size, byte_order)
        return reply + crc16(reply)

    keys = RELAYS | {"coils": [0, 8, 31, 9]}
    with StandIn(respond) as port, armed(bench_for(tmp_path, port.port, keys)) as loop:
        for valve in (2, 3):
            assert loop.outcome(loop.order(ValvePulse(valve, 20), window_s=20)) == "confirmed"
        assert [edge[1:] for edge in loop.edges()] == [(2, True), (3, True)]
