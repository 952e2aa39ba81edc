"""Reaction wheels: spinning one by hand, their speeds, their faults, and their follower."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

import numpy as np

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.devices.wheels import Wheels, WheelsDriven, WheelTargetsSet, WheelTorques
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.vectors import dot
from flatfleet.fsw.messages.base import Message
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.devices.control import (
    LONGEST_DRIVE_S,
    SHORTEST_DRIVE_S,
    Control,
    Plan,
    Selection,
)
from flatfleet.hil.devices.display import Cell, Curve, Display, Past, Present
from flatfleet.hil.devices.form import (
    DeviceRequest,
    Entries,
    Field,
    RequestForm,
    read_number,
    read_output,
)
from flatfleet.hil.devices.summary import labelled_numbers
from flatfleet.hil.faults.switched import OutputNumber, SwitchedFault
from flatfleet.hil.faults.target import FaultTarget, ScenarioView
from flatfleet.hil.metrics._follower import Errors, Follower
from flatfleet.sim.devices.wheels import WheelModel
from flatfleet.sim.state import BodyState

_FAST = 0.9
_SATURATED = 0.999
# Below this, an error in percent would be one of rounding.
_LEAST_SPEED_CHANGE_RAD_S = 1e-3


class SpinWheel(DeviceRequest, frozen=True):
    wheel: int
    torque_n_m: float
    duration_s: float


class WheelControl(Control):
    name, request, order = "wheels", SpinWheel, 40
    key, help, hint = "w", "spin a wheel", "wheel"

    def plan(self, request: SpinWheel, vehicle: Vehicle, truth: BodyState) -> Plan:
        wheels, torque_n_m, duration_s = vehicle.wheels, request.torque_n_m, request.duration_s
        if wheels is None or not 1 <= request.wheel <= wheels.count:
            raise InputError(f"{vehicle.name} has no wheel {request.wheel}")
        if not abs(torque_n_m) <= wheels.max_torque_n_m:
            raise InputError(f"a wheel gives at most {wheels.max_torque_n_m:g} N m")
        if not SHORTEST_DRIVE_S <= duration_s <= LONGEST_DRIVE_S:
            raise InputError(f"a wheel is driven for {SHORTEST_DRIVE_S} to {LONGEST_DRIVE_S:g} s")
        speed_rad_s = truth.wheel_speeds_rad_s[request.wheel - 1]
        speed_rad_s += torque_n_m * duration_s / wheels.spin_inertia_kg_m2
        if abs(speed_rad_s) > wheels.max_speed_rad_s:
            raise InputError(f"that would pass the wheel's {wheels.max_speed_rad_s:g} rad/s")
        torques_n_m = tuple(torque_n_m * (n == request.wheel) for n in range(1, wheels.count + 1))
        done = f"{vehicle.name} wheel {request.wheel} at {torque_n_m:g} N m for {duration_s:g} s"
        return Plan(WheelTorques(torques_n_m), done, duration_s, ends_at_rest=True)

    def form(self, selected: Selection) -> RequestForm:
        craft, wheels = selected.vehicle.name, selected.vehicle.wheels
        if wheels is None:
            raise InputError(f"{craft} has no wheels")
        top = wheels.max_torque_n_m
        warning = "Attitude control, where it runs, takes the wheels back at its next step."
        fields = [
            Field("wheel", "1", warning),
            Field("torque, N m", f"{top / 10:g}", f"From {-top:g} to {top:g}."),
            Field("seconds", "1", "The motor is then switched off, and the wheel coasts."),
        ]

        def request(entries: Entries) -> SpinWheel:
            drive = read_number(entries, "torque, N m"), read_number(entries, "seconds")
            return SpinWheel(craft, read_output(entries, "wheel"), *drive)

        return RequestForm(f"Spin a wheel of {craft}", lambda _: fields, request)


class WheelDisplay(Display):
    name, heading = "wheels", "wheels, rad/s"
    order, rank = 40, 2
    truth_fields, shows_reports = ("wheel_speeds_rad_s",), False

    def cell(self, present: Present) -> Cell:
        assert present.vehicle.wheels
        fast_rad_s = _FAST * present.vehicle.wheels.max_speed_rad_s
        return [
            (f"{speed:z4.0f}!", "active")
            if abs(speed) > fast_rad_s
            else (f"{speed:z4.0f}", "plain")
            for speed in present.truth["wheel_speeds_rad_s"]
        ]

    @classmethod
    def command_text(cls, arguments: Mapping[str, Any]) -> str:
        if "speeds_rad_s" in arguments:
            return f"{super().command_text(arguments)} rad/s"
        torques_n_m = labelled_numbers(arguments).values()
        return " ".join(f"{1e6 * torque:z.0f}" for torque in torques_n_m) + " µN m"

    def curves(self, past: Past) -> list[Curve]:
        fastest_rad_s = np.abs(past.truth["wheel_speeds_rad_s"]).max(axis=1)
        return [Curve("Fastest wheel", "speed", ("rad/s", 1.0), past.times_s, fastest_rad_s, 40)]


class _OfWheel(SwitchedFault):
    wheel: OutputNumber

    order: ClassVar[int] = 20

    def check(self, scenario: ScenarioView, index: int | None) -> None:
        vehicle = scenario.fleet[index or 0]
        if vehicle.wheels is None or self.wheel > vehicle.wheels.count:
            raise InputError(f"{vehicle.name} has no wheel {self.wheel}")


class WheelDead(_OfWheel):
    """The motor gives no torque, and the wheel coasts."""

    def switch(self, run: FaultTarget, index: int, active: bool) -> None:
        run.world.model(index, WheelModel).scale(self.wheel, 0.0 if active else 1.0)


class WheelSaturated(_OfWheel):
    """The wheel is put at its top speed, as if an outside torque had long been filling it."""

    sign: Literal[1, -1] = 1

    is_momentary: ClassVar[bool] = True

    def switch(self, run: FaultTarget, index: int, active: bool) -> None:
        wheels = run.scenario.fleet[index].wheels
        assert wheels is not None
        run.world.model(index, WheelModel).set_speed(self.wheel, self.sign * wheels.max_speed_rad_s)


class WheelFollower(Follower):
    """Each wheel's speed should change by the integral of its reported torque over its inertia."""

    measure, order = "wheel_error_percent", 20
    topics = (WheelsDriven, WheelTargetsSet)

    def __init__(self, wheels: Wheels, feels_torques: bool) -> None:
        self._wheels, self._feels_torques = wheels, feels_torques
        self._t_ns = 0
        self._rates_rad_s2 = [0.0] * wheels.count
        self._speeds_rad_s: list[float] = []
        """What they should be at `_t_ns`, in inertial space."""
        self._asked_rad_s = [0.0] * wheels.count
        self._missed_rad_s = [0.0] * wheels.count
        self._may_saturate = [False] * wheels.count
        self._holds_speed = self._has_held_speed = False
        """In speed mode no torque is reported, so the time until the next sample is not judged."""

    @classmethod
    def of(cls, vehicle: Vehicle, feels_torques: bool) -> Self | None:
        return cls(vehicle.wheels, feels_torques) if vehicle.wheels else None

    def hear(self, t_ns: int, message: Message) -> Errors:
        assert isinstance(message, WheelsDriven | WheelTargetsSet)
        self._run_to(message.t_ns)
        self._holds_speed = isinstance(message, WheelTargetsSet)
        if isinstance(message, WheelTargetsSet):
            self._has_held_speed, self._rates_rad_s2 = True, [0.0] * self._wheels.count
            return iter(())
        most_n_m, inertia_kg_m2 = self._wheels.max_torque_n_m, self._wheels.spin_inertia_kg_m2
        torques_n_m = (max(-most_n_m, min(torque, most_n_m)) for torque in message.torques_n_m)
        self._rates_rad_s2 = [torque_n_m / inertia_kg_m2 for torque_n_m in torques_n_m]
        return iter(())

    def sample(self, t_ns: int, state: BodyState) -> Errors:
        self._run_to(t_ns)
        true_rad_s = [
            speed_rad_s + self._feels_torques * dot(axis, state.rate_rad_s)
            for speed_rad_s, axis in zip(state.wheel_speeds_rad_s, self._wheels.axes, strict=True)
        ]
        for wheel, wanted_rad_s in enumerate(self._speeds_rad_s):
            is_held = self._is_held(wheel, state.wheel_speeds_rad_s[wheel])
            if not (is_held or self._may_saturate[wheel] or self._has_held_speed):
                self._missed_rad_s[wheel] += abs(true_rad_s[wheel] - wanted_rad_s)
        self._speeds_rad_s, self._may_saturate = true_rad_s, [False] * len(true_rad_s)
        self._has_held_speed = self._holds_speed
        return iter(())

    def outstanding(self, t_ns: int) -> Errors:
        for missed_rad_s, asked_rad_s in zip(self._missed_rad_s, self._asked_rad_s, strict=True):
            share = missed_rad_s / max(asked_rad_s, _LEAST_SPEED_CHANGE_RAD_S)
            yield self.measure, 100 * share

    def _run_to(self, t_ns: int) -> None:
        """Backwards too, for a report that comes late."""
        span_s, self._t_ns = (t_ns - self._t_ns) / NS_PER_S, t_ns
        for wheel, rate_rad_s2 in enumerate(self._rates_rad_s2 if self._speeds_rad_s else ()):
            self._speeds_rad_s[wheel] += rate_rad_s2 * span_s
            self._asked_rad_s[wheel] += abs(rate_rad_s2) * span_s
            self._may_saturate[wheel] |= self._is_held(wheel, self._speeds_rad_s[wheel])

    def _is_held(self, wheel: int, speed_rad_s: float) -> bool:
        """A sound motor gives no torque that would take its wheel past the top speed."""
        is_at_top = abs(speed_rad_s) >= _SATURATED * self._wheels.max_speed_rad_s
        return is_at_top and speed_rad_s * self._rates_rad_s2[wheel] > 0
