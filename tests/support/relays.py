"""A stand-in for a Modbus relay board."""

import time

from flatfleet.drivers.devices.modbus import crc16


class Waveshare:
    """Relays with the flash command, as its published register map has it."""

    def __init__(self, echoes=False):
        self.on_until = [0.0] * 8
        self.requests, self.ignores, self.swallows = [], set(), set()
        self._echoes = echoes

    def relays(self):
        return [time.monotonic() < until for until in self.on_until[:4]]

    def respond(self, data):
        return data * self._echoes + b"".join(
            self._obey(data[i : i + 8]) for i in range(0, len(data), 8)
        )

    def _obey(self, request):
        self.requests.append(request.hex(" ").upper())
        if request[1] == 1:
            reply = bytes([1, 1, 1, sum(on << i for i, on in enumerate(self.relays()))])
            return reply + crc16(reply)
        value, relay = int.from_bytes(request[4:6], "big"), request[3]
        if relay not in self.ignores:
            length_s = value / 10 if request[2] == 2 else 1e9 * bool(value)
            self.on_until[relay] = time.monotonic() + length_s
        return b"" if value and relay in self.swallows else request
