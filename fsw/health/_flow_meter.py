"""Adds up the impulse that the devices' own reports account for."""

from collections.abc import Iterable

from flatfleet.fsw.devices.latch import LatchEdge
from flatfleet.fsw.devices.thruster import ThrusterDriven
from flatfleet.fsw.devices.valves import ValveEdge
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.vectors import norm
from flatfleet.fsw.vehicle import Vehicle

FlowReport = ValveEdge | LatchEdge | ThrusterDriven

THRUSTER = 0
"""The channel of the throttleable thruster. A valve's channel is its number."""


class FlowMeter:
    """Nominal impulse by channel since the start. A report that comes late still counts whole."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._valves = valves = vehicle.valves
        channels = 1 + (len(valves.each) if valves else 0)
        self._is_fed = not (valves and valves.latch)
        self._open: set[int] = set()
        self._thrusts_n = [0.0] * channels
        # A channel's impulse at time t is its offset plus its present thrust times t.
        self._offsets_n_s = [0.0] * channels
        self._ahead: list[FlowReport] = []
        """Reports from after the present tick, which a loop that runs late is given."""

    def read(self, reports: Iterable[FlowReport], read_ns: int, now_ns: int) -> list[float]:
        """Take in the reports up to now, and give each channel's impulse as of `read_ns`."""
        self._ahead = sorted([*self._ahead, *reports], key=lambda report: report.t_ns)
        self._take_up_to(read_ns)
        pairs = zip(self._offsets_n_s, self._thrusts_n, strict=True)
        impulses_n_s = [offset + thrust_n * read_ns / NS_PER_S for offset, thrust_n in pairs]
        self._take_up_to(now_ns)
        return impulses_n_s

    def _take_up_to(self, t_ns: int) -> None:
        while self._ahead and self._ahead[0].t_ns <= t_ns:
            self._take(self._ahead.pop(0))

    def _take(self, report: FlowReport) -> None:
        t_s, valves = report.t_ns / NS_PER_S, self._valves
        if isinstance(report, ThrusterDriven):
            self._set(THRUSTER, norm(report.force_gcrf_n), t_s)
        elif valves and isinstance(report, LatchEdge):
            self._is_fed = report.open or not valves.latch
            for number in sorted(self._open):
                self._set(number, valves.thrust_n * self._is_fed, t_s)
        elif valves and isinstance(report, ValveEdge):
            valve = valves.each[report.valve - 1]
            (self._open.add if report.open else self._open.discard)(valve.number)
            t_s += valve.half_open_s if report.open else valve.half_shut_s
            self._set(valve.number, valves.thrust_n * (report.open and self._is_fed), t_s)

    def _set(self, channel: int, thrust_n: float, t_s: float) -> None:
        self._offsets_n_s[channel] += (self._thrusts_n[channel] - thrust_n) * t_s
        self._thrusts_n[channel] = thrust_n
