"""Relay boards that speak Modbus RTU, with Waveshare's timed pulse as an option."""

import struct
import time
from collections.abc import Iterable, Sequence
from typing import Annotated

from pydantic import Field

from flatfleet.drivers.driver import Device, DeviceError, Driver, InputError, Parameters
from flatfleet.drivers.links.serial_link import SerialLink

_READ_COILS, _WRITE_COIL, _REFUSED = 0x01, 0x05, 0x80
_FLASH_ON, _FLASH_STEP_US, _MOST_FLASH_STEPS = 0x0200, 100_000, 0x7FFF
_ALL_RELAYS = 0x00FF
_BITS_A_BYTE = 11
_REFUSALS = {1: "illegal function", 2: "illegal address", 3: "illegal value", 4: "device failure"}


class ModbusSettings(Parameters):
    unit: Annotated[int, Field(ge=1, le=255)] = 1
    coils: tuple[Annotated[int, Field(ge=0, le=0xFFFF)], ...] | None = None
    """One for each valve; 0, 1, 2, ... if not given."""
    on_value: Annotated[int, Field(ge=1, le=0xFFFF)] = 0xFF00
    timed_pulse: bool = False
    """Waveshare's "flash on": the board ends each pulse itself, in steps of 0.1 s."""
    timeout_s: Annotated[float, Field(ge=0.005, le=2)] = 0.1


def crc16(data: bytes) -> bytes:
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc.to_bytes(2, "little")


class ModbusDriver(Driver):
    Settings = ModbusSettings
    roles = ("valves", "latch")
    link_kind = "serial"
    reads_back = True
    min_pulse_s = 0.1

    def __init__(self, device: Device) -> None:
        super().__init__(device)
        self._settings: ModbusSettings = device.settings
        self._link: SerialLink = device.link
        self._coils = device.one_each("coils", self._settings.coils or range(device.count))
        if self._settings.timed_pulse:
            if device.role == "latch" or max(self._coils) >= _ALL_RELAYS:
                raise InputError(f"timed_pulse: is for valves on coils below {_ALL_RELAYS}")
            self.times_pulses = self.fail_safe = True
            self.max_on_s = _MOST_FLASH_STEPS * _FLASH_STEP_US / 1e6
        self._byte_s = _BITS_A_BYTE / self._link.baud
        self._echoes = False
        self._is_unsettled = False

    def claims(self) -> Iterable[str]:
        return [f"coil {coil} of unit {self._settings.unit}" for coil in self._coils]

    def answers_to(self) -> int:
        return self._settings.unit

    def open(self) -> None:
        self.read()

    def set_valve(self, index: int, is_open: bool) -> None:
        self._write(self._coils[index], self._settings.on_value if is_open else 0)

    def start_pulse(self, index: int, duration_s: float) -> float:
        steps = round(duration_s * 1e6) // _FLASH_STEP_US  # Never longer than was asked.
        self._write(_FLASH_ON + self._coils[index], steps)
        return steps * _FLASH_STEP_US / 1e6

    def read(self) -> Sequence[float]:
        # Boards disagree on the order of an answer's bytes, so each read asks for one byte.
        states: dict[int, int] = {}
        while unread := [coil for coil in self._coils if coil not in states]:
            first = min(unread)
            near = [coil for coil in unread if coil < first + 8]
            bits = self._read_coils(first, max(near) - first + 1)
            states |= {coil: bits >> coil - first & 1 for coil in near}
        return [states[coil] for coil in self._coils]

    def _read_coils(self, first: int, count: int) -> int:
        request = self._send(_READ_COILS, first, count)
        # An answer to a read never equals its request, so only a read can expose an echo.
        heard = self._receive(5, b"")
        if request.startswith(heard[: len(request)]) and heard:
            heard = self._receive(len(request), heard)
        self._echoes = heard.startswith(request)
        return self._reply(request, 6, heard.removeprefix(request))[3]

    def _write(self, address: int, value: int) -> None:
        request = self._send(_WRITE_COIL, address, value)
        heard = self._receive(len(request), b"")[len(request) :] if self._echoes else b""
        if self._reply(request, len(request), heard) != request:
            raise DeviceError(f"unit {self._settings.unit} answered another request")

    def _send(self, function: int, address: int, value: int) -> bytes:
        # RTU has no transaction number, so a late answer must be gone before the next request.
        if self._is_unsettled:
            self._link.read_exactly(1 << 12, self._settings.timeout_s / 2)
        time.sleep(max(0.002, 3.5 * self._byte_s))
        self._link.bad_frames += bool(self._link.read())
        request = struct.pack(">BBHH", self._settings.unit, function, address, value)
        request += crc16(request)
        self._is_unsettled = True
        self._link.write(request)
        return request

    def _receive(self, count: int, heard: bytes) -> bytes:
        timeout_s = self._settings.timeout_s + (8 + count) * self._byte_s
        heard = self._link.read_exactly(count, timeout_s, heard)
        if not heard:
            silence = self._link.trouble or f"no answer from unit {self._settings.unit}"
            raise DeviceError(silence + ("; the adapter only echoes" if self._echoes else ""))
        return heard

    def _reply(self, request: bytes, length: int, heard: bytes) -> bytes:
        unit, function = request[:2]
        reply = self._receive(5, heard)
        is_refusal = reply[1:2] == bytes([function | _REFUSED])
        length = 5 if is_refusal else length
        reply = self._receive(length, reply)[:length]
        is_sound = len(reply) == length and crc16(reply[:-2]) == reply[-2:]
        if not is_sound or reply[0] != unit or reply[1] & ~_REFUSED != function:
            self._link.bad_frames += 1
            raise DeviceError(f"garbled answer from unit {unit}; check baud rate and parity")
        self._is_unsettled = False
        if is_refusal:
            raise DeviceError(f"unit {unit} refused: {_REFUSALS.get(reply[2], reply[2])}")
        return reply
