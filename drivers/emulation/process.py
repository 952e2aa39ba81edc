"""The process that runs a paced bench's emulated boards, told what to do on standard input."""

import os
import select
import sys
import time

import msgspec

from flatfleet.drivers.emulation.board import EmulatedBoard
from flatfleet.drivers.emulation.station import Station
from flatfleet.drivers.rig.contract import DeviceFault
from flatfleet.drivers.rig.faults import WATCHDOG_S, Impairment

_FAULTS = {fault.__name__: fault for fault in DeviceFault.__args__}
_LONGEST_WATCHDOG_S = 1000.0


class Setup(msgspec.Struct, tag=True):
    on_can: bool
    seed: int
    stations: list[tuple[int, list[str]]]
    """The descriptor of each, and its spacecraft in the order of their nodes."""


class Pace(msgspec.Struct, tag=True):
    """Mission time was `mission_ns` at the monotonic time `host_ns`."""

    host_ns: int
    mission_ns: int
    speed: float


class Inject(msgspec.Struct, tag=True):
    spacecraft: str
    kind: str
    fields: dict[str, bool | int | float]
    active: bool


class _Boards:
    def __init__(self) -> None:
        self.stations: dict[int, Station] = {}
        self._boards: dict[str, EmulatedBoard] = {}
        self._pace = Pace(0, 0, 0.0)
        self._now_us = 0

    def now_us(self) -> int:
        """When the host's schedule slips back, the boards wait for it."""
        self._now_us = max(self._now_us, self._paced_us())
        return self._now_us

    def wait_s(self) -> float:
        stations = self.stations.values()
        if any(station.stream and station.stream.backlog for station in stations):
            return 0.001
        if not self._pace.speed:
            return 1.0
        wait_us = min(station.due_us for station in stations) - self._paced_us()
        return min(1.0, max(0.0, wait_us / 1e6 / self._pace.speed))

    def obey(self, message: Setup | Pace | Inject) -> None:
        if isinstance(message, Setup):
            for fd, names in message.stations:
                for node, name in enumerate(names, 1):
                    cable = Impairment(message.seed, name)
                    self._boards[name] = EmulatedBoard(node, message.on_can, cable)
                self.stations[fd] = Station([self._boards[name] for name in names], message.on_can)
                self.stations[fd].plug(fd)
        elif isinstance(message, Pace):
            self._pace = message
            watchdog_s = min(_LONGEST_WATCHDOG_S, WATCHDOG_S * max(1.0, message.speed))
            for board in self._boards.values():
                board.set_watchdog(round(watchdog_s * 1e6))
        else:
            fault = _FAULTS[message.kind](**message.fields)
            self._boards[message.spacecraft].inject(fault, message.active, self.now_us())

    def _paced_us(self) -> int:
        pace = self._pace
        return (pace.mission_ns + round((time.monotonic_ns() - pace.host_ns) * pace.speed)) // 1000


def main() -> None:
    boards, partial, control = _Boards(), b"", sys.stdin.fileno()
    decoder = msgspec.json.Decoder(Setup | Pace | Inject)
    while True:
        ready = select.select([control, *boards.stations], [], [], boards.wait_s())[0]
        if control in ready:
            data = os.read(control, 1 << 16)
            if not data:
                return
            *lines, partial = (partial + data).split(b"\n")
            for line in lines:
                boards.obey(decoder.decode(line))
        now_us = boards.now_us()
        try:
            for fd, station in boards.stations.items():
                if fd in ready:
                    station.listen(now_us)
                station.run(now_us)
        except OSError:  # The host has gone, and its ports with it.
            return


if __name__ == "__main__":
    main()
