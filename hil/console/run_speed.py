"""Pause, step and speed, for paced and lockstep runs alike."""

import math
import time

from flatfleet.drivers.bench.building import FASTEST_EMULATION
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.hil.console.attached_run import AttachedRun
from flatfleet.hil.loop.options import EMULATED_BENCHES
from flatfleet.hil.operations.requests import Pause, SetSpeed, Step, TimeControl

_SLOWEST, _FASTEST = 1e-3, 1e6


class RunSpeed:
    """A paced run's clock is changed. A lockstep run is held back, which alters no result."""

    def __init__(self, run: AttachedRun) -> None:
        self._run = run
        self.paused = False
        self.speed = run.options.pace
        self.is_active = False
        """Whether `arrive` and `delay_s` need calling at each tick."""
        self._stepping_from_ns: int | None = None
        self._origin = (0, time.monotonic())

    def apply(self, request: TimeControl) -> str:
        """Returns what was done. Raises `InputError`."""
        if self._run.options.bench not in EMULATED_BENCHES:
            raise InputError("time cannot be changed while real devices are attached")
        match request:
            case Pause(paused):
                self.paused, self._stepping_from_ns = paused, None
                done = "paused" if paused else "resumed"
            case Step():
                self.paused, self._stepping_from_ns, done = False, self._run.t_ns, "one tick"
            case SetSpeed(speed):
                self._check_speed(speed)
                self.speed, done = speed, "full speed" if speed is None else f"speed {speed:g}x"
        self.set_clock()
        return done

    def arrive(self) -> None:
        """End a step once the loop has reached a new tick."""
        if self._stepping_from_ns is not None and self._run.t_ns > self._stepping_from_ns:
            self.paused, self._stepping_from_ns = True, None
            self.set_clock()

    def delay_s(self) -> float:
        """How much longer a lockstep tick must wait."""
        if self._run.pacer or self._stepping_from_ns is not None:
            return 0.0
        if self.paused:
            return math.inf
        if self.speed is None or self._run.options.pace is not None:
            return 0.0
        t_ns, wall_s = self._origin
        return wall_s + (self._run.t_ns - t_ns) / NS_PER_S / self.speed - time.monotonic()

    def pass_slack(self, slack_ns: int) -> None:
        """Simulated devices need not sit through the wait for a step."""
        run = self._run
        if self._stepping_from_ns is not None and run.pacer and run.options.bench == "sim":
            clock = run.pacer.clock
            clock.restart(clock.to_mission_ns(clock.now_ns() + max(0, slack_ns)), clock.speed)

    def set_clock(self) -> None:
        """Go on from the present tick, as paused and as fast as is now wanted."""
        run, is_stepping = self._run, self._stepping_from_ns is not None
        self._origin = (run.t_ns, time.monotonic())
        self.is_active = self.paused or is_stepping or self.speed != run.options.pace
        if run.pacer and self.speed:
            clock, t_ns = run.pacer.clock, run.t_ns
            if run.options.bench != "sim":
                # Emulated boards cannot go back, so a loop that is behind them has to catch up.
                t_ns = max(t_ns, clock.to_mission_ns(clock.now_ns()))
            clock.is_held = self.paused
            clock.restart(t_ns, self.speed)

    def _check_speed(self, speed: float | None) -> None:
        options = self._run.options
        if speed is None and options.pace is not None:
            raise InputError("a run that began paced has no 'max'; give a number")
        fastest = FASTEST_EMULATION if options.pace and options.bench != "sim" else _FASTEST
        if speed is not None and not _SLOWEST <= speed <= fastest:
            raise InputError(f"the speed should be from {_SLOWEST:g} to {fastest:g}")
