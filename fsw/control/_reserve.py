"""The propellant that valve and thruster logic may still spend."""

from collections.abc import Iterator

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.messages.base import Event
from flatfleet.fsw.messages.readings import MassReading
from flatfleet.fsw.vehicle import Vehicle


class Reserve:
    """Counts down from the loaded propellant, and follows the mass gauge where there is one."""

    def __init__(self, vehicle: Vehicle, reserve_kg: float, exhaust_speed_m_s: float) -> None:
        if reserve_kg >= vehicle.propellant_kg:
            raise InputError(f"reserve_kg leaves {vehicle.name} no propellant to use")
        self._floor_kg = vehicle.dry_mass_kg + reserve_kg
        self._exhaust_speed_m_s = exhaust_speed_m_s
        self._mass_kg = vehicle.mass_kg
        self._gauge: MassReading | None = None
        self._reported = False

    def share(self, flow_n_s: float, gauge: MassReading | None) -> float:
        """The fraction of this flow that leaves the reserve whole."""
        if gauge is not None and gauge is not self._gauge:
            self._gauge, self._mass_kg = gauge, gauge.mass_kg
        available_n_s = max(0.0, self._mass_kg - self._floor_kg) * self._exhaust_speed_m_s
        return 1.0 if flow_n_s <= available_n_s else available_n_s / flow_n_s

    def spend(self, flow_n_s: float) -> None:
        self._mass_kg -= flow_n_s / self._exhaust_speed_m_s

    def report(self) -> Iterator[Event]:
        if not self._reported:
            self._reported = True
            yield Event("error", "propellant_reserve", "only the reserve is left; thrust stops")
