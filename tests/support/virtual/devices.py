"""Models of devices with two valves each, written from their protocols, on the virtual clock."""

import struct

from pymodbus.framer import FramerRTU

from flatfleet.drivers.emulation.board import EmulatedBoard
from flatfleet.drivers.rig.contract import BoardReset
from flatfleet.drivers.rig.faults import Impairment

DBC = """VERSION ""
BU_: Host Box
BO_ 256 Coils: 1 Host
 SG_ A : 0|1@1+ (1,0) [0|1] "" Box
 SG_ B : 1|1@1+ (1,0) [0|1] "" Box
BO_ 257 Sense: 1 Box
 SG_ A : 0|1@1+ (1,0) [0|1] "" Host
 SG_ B : 1|1@1+ (1,0) [0|1] "" Host
"""


class Model:
    say = None
    acknowledges = False
    boot_s = 0.0
    """How long it is deaf after its port is opened. Like a Mega, each byte starts that again."""

    def __init__(self, host):
        self.host, self.on, self.edges = host, [0, 0], []
        self._deaf_until_ns = 0

    def switch(self, index, is_open, at_ns=None):
        if self.on[index] != is_open:
            self.on[index] = is_open
            self.edges.append((at_ns or self.host.now_ns, index + 1, bool(is_open)))

    def port_opened(self):
        if self.boot_s:
            self.reset()
            self._deaf_until_ns = self.host.now_ns + self.boot_s * 1e9

    def take(self, item):
        if self.host.now_ns < self._deaf_until_ns:
            self._deaf_until_ns = self.host.now_ns + self.boot_s * 1e9
        else:
            self.hear(item)

    def reset(self):
        for index in range(2):
            self.switch(index, 0)


def with_crc(data):
    return data + FramerRTU.compute_CRC(data).to_bytes(2, "big")


class ModbusRelays(Model):
    """With Waveshare's flash, which a later command to the coil cancels."""

    def __init__(self, host):
        super().__init__(host)
        self._commands = [0, 0]

    def hear(self, data):
        for request in (data[at : at + 8] for at in range(0, len(data), 8)):
            if request[:1] == b"\1" and len(request) == 8 and with_crc(request[:6]) == request:
                answer = self._obey(request)
                self.host.after(0.012, lambda answer=answer: self.say(answer))

    def _obey(self, request):
        _, function, address, value = struct.unpack(">BBHH", request[:6])
        if function == 1:
            return with_crc(bytes([1, 1, 1, self.on[0] | self.on[1] << 1]))
        coil = address & 0xFF
        self._commands[coil] = command = self._commands[coil] + 1
        self.switch(coil, int(value > 0))
        if address >= 0x200:
            self.host.after(
                value / 10, lambda: self._commands[coil] == command and self.switch(coil, 0)
            )
        return request


class LcusRelays(Model):
    def hear(self, data):
        for start, relay, state, total in zip(*(data[n:] for n in range(4)), strict=False):
            if start == 0xA0 and relay in (1, 2) and total == start + relay + state:
                self.switch(relay - 1, state)


class Maestro(Model):
    quarter_us = 0

    def hear(self, data):
        if data[:2] == b"\x84\0" and len(data) >= 4:
            self.quarter_us, data = data[2] + 128 * data[3], data[4:]
        if data in (b"\x90\0", b"\xa1"):
            self.say((self.quarter_us * (data != b"\xa1")).to_bytes(2, "little"))


class CanValves(Model):
    """Both valves in one frame. Feedback, if it has a period, shows them as of `lag_s` ago."""

    def __init__(self, host, timeout_s, period_s, lag_s):
        super().__init__(host)
        self._timeout_s, self._period_s, self._lag_ns = timeout_s, period_s, lag_s * 1e9
        self._fed_ns = None
        if period_s:
            host.after(period_s, self._report)

    def hear(self, frame):
        if frame[:2] == (256, False):
            self._fed_ns = fed_ns = self.host.now_ns
            for index in range(2):
                self.switch(index, frame[2][0] >> index & 1)
            if self._timeout_s and any(self.on):
                self.host.after(self._timeout_s, lambda: self._fed_ns == fed_ns and self.reset())

    def _report(self):
        shown = list(self.on)
        for at_ns, valve, is_open in reversed(self.edges):
            if at_ns <= self.host.now_ns - self._lag_ns:
                break
            shown[valve - 1] = not is_open
        if self._fed_ns:
            self.say((257, False, bytes([shown[0] | shown[1] << 1])))
        self.host.after(self._period_s, self._report)


def _frame_of(line):
    digits = {b"t": 3, b"T": 8}.get(line[:1])
    if digits and line[1:].isalnum() and len(line) == 2 + digits + 2 * (line[1 + digits] - 48):
        return (
            int(line[1 : 1 + digits], 16),
            digits == 8,
            bytes.fromhex(line[2 + digits :].decode()),
        )
    return None


def _line_of(frame):
    identifier, extended, data = frame
    head = f"T{identifier:08X}" if extended else f"t{identifier:03X}"
    return f"{head}{len(data)}{data.hex().upper()}\r".encode()


class SlcanAdapter(Model):
    """A Lawicel acknowledges frames, and a CANable does not. Its valves are its device's."""

    def __init__(self, device, acknowledges):
        super().__init__(device.host)
        self.acknowledges = acknowledges
        self.device, self.on, self.edges = device, device.on, device.edges
        self._is_open, self._partial = False, b""
        device.say = lambda frame: self._is_open and self.say(_line_of(frame))

    def port_opened(self):
        self._is_open, self._partial = False, b""
        self._deaf_until_ns = self.host.now_ns + self.boot_s * 1e9

    def reset(self):
        self.device.reset()

    def hear(self, data):
        *lines, self._partial = (self._partial + data).split(b"\r")
        for line in lines:
            if line in (b"O", b"C"):
                self._is_open = line == b"O"
            elif self._is_open and (frame := _frame_of(line)):
                self.device.take(frame)
                if self.acknowledges:
                    self.say(b"Z\r" if frame[1] else b"z\r")


class Board(Model):
    """Our own firmware."""

    def __init__(self, host, on_can, drift_ppm):
        super().__init__(host)
        self._on_can, self._origin_ns, self._wake_us = on_can, host.now_ns, None
        settings = {"drift_ppm": drift_ppm, "restarts_clock": True, "on_edge": self._note_edge}
        self._board = EmulatedBoard(1, on_can, Impairment(0, ""), **settings)

    def hear(self, item):
        self._board.hear(_line_of(item)[:-1] if self._on_can else item, self._now_us())
        self._run()

    def reset(self):
        self._board.inject(BoardReset(), True, self._now_us())
        self._run()

    def _now_us(self):
        return (self.host.now_ns - self._origin_ns) // 1000

    def _note_edge(self, time_us, _node, valve, is_open):
        self.switch(valve - 1, int(is_open), self._origin_ns + 1000 * time_us)

    def _run(self):
        spoken = self._board.run(self._now_us())
        for item in map(_frame_of, spoken.split()) if self._on_can else filter(None, [spoken]):
            self.host.after(0.001, lambda item=item: self.say(item))
        due_us = max(self._board.due_us, self._now_us() + 1)
        if due_us != self._wake_us:
            self._wake_us = due_us
            self.host.at(
                self._origin_ns + 1000 * due_us, lambda: self._wake_us == due_us and self._run()
            )
