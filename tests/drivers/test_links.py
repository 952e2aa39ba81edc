"""Ports behind gateways, and the slcan and Telnet codecs, against pyserial and python-can."""

import contextlib
import itertools
import os
import select
import socket
import termios
import threading
from types import SimpleNamespace

import can
import pytest
import serial.rfc2217
from hypothesis import given, strategies as st

from flatfleet.drivers.bench.building import check_bench
from flatfleet.drivers.conformance import DriverConformance, Specimen, StandIn
from flatfleet.drivers.emulation.station import Pty
from flatfleet.drivers.links import base
from flatfleet.drivers.links.can_link import CanLink
from flatfleet.drivers.links.ports import LineSettings
from flatfleet.drivers.links.serial_link import SerialLink
from flatfleet.drivers.protocols import rfc2217, slcan
from flatfleet.drivers.rig.contract import BenchFault
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.devices.valves import ValvePulse
from support.bench_files import PATIENT, RELAY_CRAFT, armed, write_bench
from support.emulator import wait_for
from support.relays import Waveshare

RELAYS = {"driver": "modbus", "allow_not_fail_safe": True, "timeout_s": 1}
frames = st.booleans().flatmap(
    lambda extended: st.builds(
        slcan.Frame,
        st.integers(0, (1 << (29 if extended else 11)) - 1),
        st.just(extended),
        st.binary(max_size=8),
        st.just(False),
        st.just(0.0),
    )
)


@contextlib.contextmanager
def gateway(scheme, respond):
    """A device behind a TCP port. For RFC 2217, pyserial's own server speaks the Telnet."""
    listener = socket.create_server(("127.0.0.1", 0))
    url = f"{scheme}://127.0.0.1:{listener.getsockname()[1]}"
    state = SimpleNamespace(url=url, line=serial.serial_for_url("loop://"), callers=[])
    state.is_dead = False

    def serve():
        with contextlib.suppress(OSError):
            while True:
                with listener.accept()[0] as caller, contextlib.suppress(OSError):
                    state.callers.append(caller)
                    converse(caller)

    def converse(caller):
        writer = SimpleNamespace(write=caller.sendall)
        telnet = serial.rfc2217.PortManager(state.line, writer) if scheme == "rfc2217" else None
        while data := caller.recv(4096):
            data = b"".join(telnet.filter(data)) if telnet else data
            answer = respond(data) if data and not state.is_dead else b""
            caller.sendall(b"".join(telnet.escape(answer)) if telnet else answer)

    threading.Thread(target=serve, daemon=True).start()
    with listener:
        yield state
        listener.shutdown(socket.SHUT_RDWR)


class TestRelaysBehindAGateway(DriverConformance):
    @pytest.fixture(params=["socket", "rfc2217"])
    def specimen(self, tmp_path, request):
        board = Waveshare()
        with gateway(request.param, board.respond) as far:
            link = {"kind": "serial", "port": far.url}
            bench = write_bench(tmp_path, link, RELAYS, watchdog_s=4, give_up_s=60)
            yield Specimen(bench, board.relays, lambda: setattr(far, "is_dead", True))


def test_a_gateway_gets_the_lines_settings_and_every_byte_value():
    with gateway("rfc2217", lambda data: data) as far:
        link = SerialLink("far", far.url, LineSettings(19200, "even", 2))
        link.open()
        link.write(bytes(range(256)))
        assert link.read_exactly(256, 20) == bytes(range(256))
        link.close()
    assert (far.line.baudrate, far.line.parity, far.line.stopbits) == (19200, "E", 2)


def test_a_gateway_that_hangs_up_is_called_again_and_a_second_run_never_calls(tmp_path):
    with gateway("socket", Waveshare().respond) as far:
        bench = write_bench(tmp_path, {"kind": "serial", "port": far.url}, RELAYS, **PATIENT)
        with armed(bench) as loop:
            with pytest.raises(BenchFault, match="another program has it locked"):
                armed(bench).rig.open()
            assert len(far.callers) == 1
            far.callers[0].shutdown(socket.SHUT_RDWR)
            loop.until(lambda: loop.rig.status()[0].reconnects)
            assert loop.outcome(loop.order(ValvePulse(1, 5), window_s=20)) == "confirmed"


def test_an_slcan_adapter_can_be_behind_a_gateway():
    with gateway("socket", lambda data: b"t10112A\r" if b"t7FF0\r" in data else b"") as far:
        link = CanLink("bus", "slcan", far.url, 500_000)
        inbox = link.listen([(0x101, False)])
        link.open()
        link.send([(0x7FF, b"")], False, 0)
        wait_for(lambda: link.pump(0) or inbox)
        link.close()
    assert inbox[0][:3] == (0x101, False, b"\x2a")


@pytest.mark.parametrize(
    ("link", "words"),
    [
        ({"kind": "serial", "port": "socket://nowhere"}, "links.bus.port: should be a path, sock"),
        ({"kind": "serial", "port": "loop://"}, "links.bus.port: should be"),
        ({"kind": "can", "interface": "slcan", "channel": "spy://x:1"}, "channel: should be"),
        ({"kind": "can", "interface": "slcan", "channel": "a@fast"}, "channel: the port's baud"),
        ({"kind": "can", "interface": "slcan", "channel": "a", "bitrate": 7}, "bitrate: slcan has"),
    ],
)
def test_a_port_that_could_never_be_opened_is_refused_by_check(tmp_path, link, words):
    with pytest.raises(InputError, match=words):
        check_bench(str(write_bench(tmp_path, link, {})), [RELAY_CRAFT])


@pytest.mark.parametrize("interface", ["slcan", "serial", None])
def test_a_locked_port_gets_no_byte_and_no_setting(interface):
    with contextlib.closing(Pty()) as pty, serial.Serial(pty.path, 9600, exclusive=True) as owner:
        before = termios.tcgetattr(owner.fileno())
        link = CanLink("a", interface, pty.path) if interface else SerialLink("a", pty.path)
        with pytest.raises(BenchFault, match="another program has it locked"):
            link.open()
        assert termios.tcgetattr(owner.fileno()) == before
        assert select.select([pty.fd], [], [], 0)[0] == []


def test_what_a_stopped_port_did_not_take_is_never_sent():
    with contextlib.closing(Pty()) as pty:
        link = SerialLink("a", pty.path)
        link.open()
        termios.tcflow(link.fileno(), termios.TCOOFF)
        link.write(b"open")
        termios.tcflow(link.fileno(), termios.TCOON)
        link.write(b"shut")
        assert os.read(pty.fd, 99) == b"shut"
        link.close()


@pytest.mark.parametrize(
    "options", [{}, {"listen_only": True}, {"tty_baudrate": 57600}], ids=lambda keys: str(keys)
)
def test_an_slcan_adapter_is_set_up_as_python_can_would(options):
    def theirs(port):
        can.Bus(port, "slcan", bitrate=125_000, sleep_after_open=0, **options).shutdown()

    def ours(port):
        with contextlib.closing(CanLink("a", "slcan", port, 125_000, options)) as link:
            link.open()

    lines, speeds = [], []
    for connect in (theirs, ours):
        with contextlib.closing(Pty()) as pty:
            connect(pty.path)
            heard = b""
            while heard.count(b"C\r") < 2:
                heard += os.read(pty.fd, 99)
            lines.append(list(dict.fromkeys(heard.split())))
            speeds.append(termios.tcgetattr(pty.fd)[4])
    assert lines[0] == lines[1]
    assert speeds[0] == speeds[1]


def test_a_host_that_is_held_up_before_a_write_does_not_blame_the_port(monkeypatch):
    seconds = itertools.count()
    monkeypatch.setattr(base, "host_ns", lambda: next(seconds) * 10**9)
    with contextlib.closing(Pty()) as pty, contextlib.closing(SerialLink("a", pty.path)) as link:
        link.open()
        link.write(b"shut")
        assert (link.trouble, link.stream.bytes_out, link.stream.backlog) == ("", 4, b"")
        assert os.read(pty.fd, 99) == b"shut"


def test_a_frame_of_our_own_that_the_adapter_hands_back_is_not_received():
    link = CanLink("bus", "virtual", "echoing", options={"receive_own_messages": True})
    inbox = link.listen([(1, False)])
    link.open()
    link.take_frames()
    link.send([(1, b"ours")], False, 0)
    with can.Bus("echoing", "virtual") as other:
        other.send(can.Message(arbitration_id=1, is_extended_id=False, data=b"theirs"))
    link.pump(0)
    link.close()
    assert [data for _, _, data, _ in inbox] == [b"theirs"]
    assert [frame.sent for frame in link.take_frames()] == [True, False]


@pytest.fixture(scope="module")
def python_cans_slcan():
    with (
        StandIn(lambda data: data) as echo,
        can.Bus(echo.port, "slcan", sleep_after_open=0) as bus,
    ):
        yield bus


@given(frames)
def test_slcan_lines_are_python_cans(python_cans_slcan, frame):
    bus = python_cans_slcan
    bus.serialPortOrig.write(slcan.encode(frame))
    heard = bus.recv(20)
    assert (heard.arbitration_id, heard.is_extended_id, heard.data) == frame[:3]
    bus.send(heard, timeout=20)
    line = b""
    while not line.endswith(b"\r"):
        line += bus.serialPortOrig.read(1)
    assert slcan.Reader().feed(line) == [frame]


@given(st.binary(max_size=400), frames, st.integers(0, 30))
def test_the_slcan_reader_finds_the_next_frame_after_rubbish(rubbish, frame, cut):
    reader, line = slcan.Reader(), slcan.encode(frame)
    reader.feed(rubbish + b"\r")
    assert reader.feed(line[:cut]) + reader.feed(line[cut:]) == [frame]


@given(st.lists(st.binary(max_size=20), max_size=5), st.integers(1, 9))
def test_the_telnet_reader_keeps_the_lines_bytes_however_they_are_cut(pieces, size):
    commands = b"\xff\xfd\x01\xff\xfa\x2c\x65\x00\x00\xff\xff\x00\xff\xf0\xff\xf1"
    stream, reader = b"".join(rfc2217.escape(p) + commands for p in pieces), rfc2217.Reader()
    fed = [reader.feed(stream[at : at + size]) for at in range(0, len(stream), size)]
    assert b"".join(data for data, _ in fed) == b"".join(pieces)
    assert b"".join(answer for _, answer in fed) == b"\xff\xfc\x01" * len(pieces)
    assert reader.baud == (0xFF00 if pieces else None)


@given(st.binary(max_size=2000))
def test_the_telnet_reader_outlasts_rubbish(rubbish):
    reader = rfc2217.Reader()
    reader.feed(rubbish)
    reader.feed(b"." * 600)
    assert reader.feed(b"next")[0] == b"next"
