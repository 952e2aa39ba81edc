"""Unloads the wheels against the Earth's magnetic field: the cross-product law."""

from collections.abc import Iterator
from typing import Self

from pydantic import model_validator

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import Fraction, Parameters, Positive
from flatfleet.fsw.devices.torquers import TorquerDipole
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.vectors import ZERO, Vec3, add_scaled, cross, dot, norm, scale, transform
from flatfleet.fsw.messages.base import Condition, Event
from flatfleet.fsw.messages.control import ActuatorHealth, AttitudeEstimate
from flatfleet.fsw.messages.readings import MagneticField, WheelSpeeds
from flatfleet.fsw.module import Context, Module

_STALE_PERIODS = 3


class MomentumManagerParameters(Parameters):
    start_fraction: Fraction = 0.5
    """Of the momentum that one wheel holds at its top speed."""
    stop_fraction: Fraction = 0.1
    gain_per_s: Positive = 0.005

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.stop_fraction >= self.start_fraction:
            raise ValueError("stop_fraction must be below start_fraction")
        return self


class MomentumManager(Module[MomentumManagerParameters]):
    conditions = ("momentum_high",)

    def __init__(self, parameters: MomentumManagerParameters, context: Context) -> None:
        super().__init__(parameters, context)
        if context.vehicle.wheels is None:
            raise InputError(f"{context.name} has no wheels")
        self._wheels = wheels = context.vehicle.wheels
        self._capacity_n_m_s = wheels.spin_inertia_kg_m2 * wheels.max_speed_rad_s
        self._limits_a_m2 = [most for _, most in context.vehicle.devices["torquers"].output_limits]
        self._is_high = False
        self._dipole_a_m2 = ZERO

    def step(
        self,
        t_ns: int,
        speeds: WheelSpeeds,
        estimate: AttitudeEstimate,
        field: MagneticField | None,
        health: ActuatorHealth | None,
    ) -> Iterator[TorquerDipole | Condition | Event]:
        p, vehicle = self.parameters, self.context.vehicle
        # With the body's own share counted, a slew changes nothing.
        momentum = transform(vehicle.inertia, estimate.rate_body_rad_s)
        pairs = zip(self._wheels.axes, speeds.speeds_rad_s, strict=True)
        for number, (axis, speed_rad_s) in enumerate(pairs, start=1):
            if not (health and number in health.failed_wheels):
                momentum = add_scaled(momentum, axis, self._wheels.spin_inertia_kg_m2 * speed_rad_s)
        fraction = norm(momentum) / self._capacity_n_m_s
        if self._is_high != (fraction > (p.stop_fraction if self._is_high else p.start_fraction)):
            self._is_high = not self._is_high
            yield self._announce(fraction, bool(any(self._limits_a_m2) and field))
        yield Condition("momentum_high", self._is_high)
        dipole_a_m2 = ZERO
        if self._is_high and field:
            age_s = (t_ns - min(field.t_ns, speeds.t_ns)) / NS_PER_S
            if age_s <= _STALE_PERIODS * self.period_s:
                dipole_a_m2 = self._dipole_against(momentum, field.field_body_t)
        yield from self._command(dipole_a_m2)

    def stop(self, t_ns: int, mode: str) -> Iterator[TorquerDipole]:
        return self._command(ZERO)

    def _announce(self, fraction: float, can_unload: bool) -> Event:
        load = f"{fraction:.0%} of a wheel's capacity"
        if not self._is_high:
            return Event("info", "momentum_unloaded", load)
        if can_unload:
            return Event("info", "momentum_unloading", load)
        return Event("warning", "momentum_high", f"{load}; it needs torquers and a magnetometer")

    def _dipole_against(self, momentum_n_m_s: Vec3, field_t: Vec3) -> Vec3:
        """Its torque is minus the gain times the momentum across the field."""
        square_t2 = dot(field_t, field_t)
        if not (any(self._limits_a_m2) and square_t2):
            return ZERO
        gain_per_s = min(self.parameters.gain_per_s, 0.5 / self.period_s)
        dipole = scale(cross(momentum_n_m_s, field_t), gain_per_s / square_t2)
        rods = list(zip(dipole, self._limits_a_m2, strict=True))
        share = min(most / max(most, abs(wanted)) for wanted, most in rods if most)
        x, y, z = (wanted * share if most else 0.0 for wanted, most in rods)
        return x, y, z

    def _command(self, dipole_a_m2: Vec3) -> Iterator[TorquerDipole]:
        if dipole_a_m2 != self._dipole_a_m2:
            self._dipole_a_m2 = dipole_a_m2
            yield TorquerDipole(dipole_a_m2)
