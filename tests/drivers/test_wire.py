"""The Python codec, against the C one, cantools and noise."""

from pathlib import Path

import cantools
import pytest
from hypothesis import given, strategies as st

from flatfleet.drivers.bench.building import build_rig
from flatfleet.drivers.protocols.board import packets
from flatfleet.drivers.protocols.board.dbc import dbc_text
from flatfleet.drivers.protocols.board.framing import (
    CanReader,
    SerialReader,
    can_frames,
    serial_frame,
)
from flatfleet.fsw.devices.panel import PanelAngle
from flatfleet.fsw.devices.valves import ValvePulse
from flatfleet.fsw.devices.wheels import WheelTorques
from support.rigs import Loop, vehicle

DBC = Path(packets.__file__).with_name("flatfleet.dbc")
AWKWARD_BYTES = st.sampled_from([0xC0, 0xDB, 0xDC, 0xDD, 0]) | st.integers(0, 255)


@st.composite
def any_packet(draw):
    kind = draw(st.integers(0, len(packets.BODIES) - 1))
    size = packets.BODIES[kind].size
    body = bytes(draw(st.lists(AWKWARD_BYTES, min_size=size, max_size=size)))
    return packets.Packet(kind, draw(AWKWARD_BYTES), packets.BODIES[kind].unpack(body))


@given(st.lists(st.tuples(st.binary(max_size=120), any_packet()), max_size=4), st.integers(1, 50))
def test_the_serial_reader_finds_each_packet_after_noise_however_it_is_cut(traffic, size):
    stream = b"".join(noise + serial_frame(packets.seal(*packet)) for noise, packet in traffic)
    reader = SerialReader()
    found = [p for at in range(0, len(stream), size) for p in reader.feed(stream[at : at + size])]
    assert found == [packet for _, packet in traffic]


@given(any_packet(), st.data())
def test_a_changed_byte_never_gives_another_packet(packet, data):
    frame = bytearray(serial_frame(packets.seal(*packet)))
    frame[data.draw(st.integers(1, len(frame) - 2))] ^= data.draw(st.integers(1, 255))
    reader = SerialReader()
    assert reader.feed(bytes(frame)) == []
    assert reader.bad_frames > 0


@given(any_packet(), st.lists(st.tuples(st.integers(0, 0xFFFF), st.binary(max_size=8))), st.data())
def test_can_parts_join_in_any_order_after_any_leftovers(packet, leftovers, data):
    reader = CanReader()
    assert not any(reader.feed(0x0FF00000 | low, part) for low, part in leftovers)
    frames = data.draw(st.permutations(can_frames(packets.seal(*packet))))
    assert [found for frame in frames if (found := reader.feed(*frame))] == [packet]
    assert all(len(part) <= 8 for _, part in frames)


def test_the_manual_shows_a_true_frame():
    fields = (1, 2, 0, 7, 1_000_000, 1_100_000, 20_000)
    frame = serial_frame(packets.seal(packets.PULSE, 1, fields))
    assert frame.hex(" ").upper() in (Path(__file__).parents[2] / "docs/protocol.md").read_text()


def test_cantools_decodes_real_traffic_with_the_shipped_dbc():
    assert DBC.read_text() == dbc_text()
    database = cantools.database.load_file(DBC)
    fleet = [vehicle("sat1"), vehicle("sat2")]
    with Loop(build_rig("can", fleet, speed=None, arm=False, seed=0)) as loop:
        loop.rig.can_frames()
        for command in (ValvePulse(3, 0.25), PanelAngle(0.5), WheelTorques((0.001, -0.002, 0))):
            loop.order(command, "sat2")
        loop.wait(1)
        frames = loop.rig.can_frames()
    decoded = {}
    for frame in frames:
        message = database.get_message_by_frame_id(frame.can_id)
        assert (message.senders == ["Host"]) == frame.sent
        decoded[message.name] = message.decode(bytes.fromhex(frame.data_hex))
    assert decoded["Node2_Pulse_0"]["valve"] == 3
    assert decoded["Node2_Pulse_2"]["duration_us"] == 250_000
    assert decoded["Node2_Panel_2"]["angle"] == pytest.approx(0.5)
    assert decoded["Node2_WheelEvent_2"]["torque_2"] == pytest.approx(-0.002)
    assert decoded["Node2_Event_0"]["what"] == "closed"
