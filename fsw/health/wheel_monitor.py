"""Holds each wheel's change of speed against the torque that its driver reported."""

from collections.abc import Iterator

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import NonNegative, Parameters, Positive
from flatfleet.fsw.devices.wheels import WheelsDriven, WheelTargetsSet
from flatfleet.fsw.health._findings import report
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.messages.base import Event
from flatfleet.fsw.messages.health import Finding, ResetHealth
from flatfleet.fsw.messages.readings import WheelSpeeds
from flatfleet.fsw.module import Context, Module

_WINDOW_SIGMAS = 30.0
_DEAD_FRACTION = 0.3
_DEAD_WINDOWS = 3
_SATURATED, _RELIEVED = 0.97, 0.85


class WheelMonitorParameters(Parameters):
    tachometer_sigma_rad_s: NonNegative = 0.0
    window_rad_s: Positive = 2.0
    """The change of speed that is asked of a wheel before it is judged."""


class WheelMonitor(Module[WheelMonitorParameters]):
    def __init__(self, parameters: WheelMonitorParameters, context: Context) -> None:
        super().__init__(parameters, context)
        if context.vehicle.wheels is None:
            raise InputError(f"{context.name} has no wheels")
        self._wheels = wheels = context.vehicle.wheels
        noisy_rad_s = _WINDOW_SIGMAS * parameters.tachometer_sigma_rad_s
        self._window_rad_s = max(parameters.window_rad_s, noisy_rad_s)
        self._driven = WheelsDriven(0, (0.0,) * wheels.count)
        self._impulses_n_m_s = [0.0] * wheels.count
        """Each motor's, from the start to the last report."""
        self._ahead: list[WheelsDriven] = []
        """Reports from after the present tick, which a loop that runs late is given."""
        self._last = WheelSpeeds(-1, ())
        self._starts: dict[int, tuple[float, float]] = {}
        """The speed and the impulse at which each wheel's window began."""
        self._strikes = [0] * wheels.count
        self._saturated: set[int] = set()

    def step(
        self,
        t_ns: int,
        speeds: WheelSpeeds | None,
        drives: list[WheelsDriven],
        resets: list[ResetHealth],
        targets: list[WheelTargetsSet] = [],  # noqa: B006
    ) -> Iterator[Finding | Event]:
        if resets:
            self._strikes = [0] * self._wheels.count
        read_ns = speeds.t_ns if speeds else t_ns
        self._ahead += drives
        if targets:
            # In speed mode no torque is reported, so nothing is asked and no wheel is judged.
            self._ahead += [WheelsDriven(t.t_ns, (0.0,) * self._wheels.count) for t in targets]
            self._ahead.sort(key=lambda driven: driven.t_ns)
        self._take_up_to(read_ns)
        # A repeated value may be a frozen tachometer, and would make every wheel look dead.
        if speeds and read_ns > self._last.t_ns and speeds.speeds_rad_s != self._last.speeds_rad_s:
            self._last = speeds
            for slot, impulse_n_m_s in enumerate(self._impulses_at(read_ns)):
                yield from self._judge(slot, speeds.speeds_rad_s[slot], impulse_n_m_s)
        self._take_up_to(t_ns)

    def stop(self, t_ns: int, mode: str) -> Iterator[Event]:
        """It will hear no report while it is off."""
        self._ahead = [WheelsDriven(t_ns, (0.0,) * self._wheels.count)]
        self._starts.clear()
        return iter(())

    def _impulses_at(self, t_ns: int) -> list[float]:
        span_s = (t_ns - self._driven.t_ns) / NS_PER_S
        pairs = zip(self._impulses_n_m_s, self._driven.torques_n_m, strict=True)
        return [impulse + torque * span_s for impulse, torque in pairs]

    def _take_up_to(self, t_ns: int) -> None:
        while self._ahead and self._ahead[0].t_ns <= t_ns:
            driven = self._ahead.pop(0)
            self._impulses_n_m_s, self._driven = self._impulses_at(driven.t_ns), driven

    def _judge(
        self, slot: int, speed_rad_s: float, impulse_n_m_s: float
    ) -> Iterator[Finding | Event]:
        top_rad_s, number = self._wheels.max_speed_rad_s, slot + 1
        if abs(speed_rad_s) > _SATURATED * top_rad_s and slot not in self._saturated:
            self._saturated.add(slot)
            yield Event("warning", "wheel_saturated", f"wheel {number}: {speed_rad_s:.0f} rad/s")
        elif abs(speed_rad_s) < _RELIEVED * top_rad_s:
            self._saturated.discard(slot)
        first_rad_s, first_n_m_s = self._starts.setdefault(slot, (speed_rad_s, impulse_n_m_s))
        asked_rad_s = (impulse_n_m_s - first_n_m_s) / self._wheels.spin_inertia_kg_m2
        if abs(asked_rad_s) < self._window_rad_s:
            return
        self._starts[slot] = (speed_rad_s, impulse_n_m_s)
        # A sound wheel gives nothing that would take it past its top speed.
        if slot in self._saturated and asked_rad_s * speed_rad_s > 0:
            return
        is_idle = abs((speed_rad_s - first_rad_s) / asked_rad_s) < _DEAD_FRACTION
        self._strikes[slot] = self._strikes[slot] + 1 if is_idle else 0
        if self._strikes[slot] == _DEAD_WINDOWS:
            yield from report(Finding("wheel_dead", f"wheel {number} gives no torque", number))
