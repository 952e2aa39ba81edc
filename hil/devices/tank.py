"""Showing the tank, its heater and its refill valve."""

from collections.abc import Mapping
from typing import Any

from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.devices.display import Cell, Curve, Display, Lane, Past, Present
from flatfleet.hil.devices.valves import TIMELINE

_PRESSURE, _TEMPERATURE = "TankRecord.pressure_pa", "TankRecord.temperature_k"
_PLENUM, _HEATER = "TankRecord.nozzle_pressure_pa", "TankRecord.heater_w"
_MEGAPASCALS_FROM_PA = 5e6


def _pressure_unit(pressure_pa: float) -> tuple[str, float]:
    return ("MPa", 1e6) if pressure_pa >= _MEGAPASCALS_FROM_PA else ("kPa", 1e3)


def _pressure_text(pressure_pa: float) -> str:
    unit, size_pa = _pressure_unit(pressure_pa)
    return f"{pressure_pa / size_pa:.{1 if unit == 'MPa' else 0}f} {unit}"


def _pressure_curve(title: str, past: Past, field: str, order: int) -> Curve:
    pressure_pa = past.truth[field][:, 0]
    unit = _pressure_unit(pressure_pa[0])
    return Curve(title, "pressure", unit, past.times_s, pressure_pa, order)


class TankDisplay(Display):
    name = heading = "tank"
    order, rank, is_right_aligned = 60, 1, True
    truth_fields, shows_reports = (_PRESSURE, _TEMPERATURE), False

    @classmethod
    def is_shown_without_device(cls, vehicle: Vehicle) -> bool:
        return vehicle.tank is not None

    def cell(self, present: Present) -> Cell:
        (pressure_pa,), (kelvin,) = present.truth[_PRESSURE], present.truth[_TEMPERATURE]
        return [(_pressure_text(pressure_pa), "plain"), (f"{kelvin:.1f} K", "soft")]

    def curves(self, past: Past) -> list[Curve]:
        kelvin = past.truth[_TEMPERATURE][:, 0]
        return [
            _pressure_curve("Tank pressure", past, _PRESSURE, 11),
            Curve("Tank temperature", "temperature", ("K", 1.0), past.times_s, kelvin, 12),
        ]


class TankHeaterDisplay(Display):
    name, heading = "tank_heater", "heater"
    order, rank, is_right_aligned = 61, 4, True
    truth_fields, shows_reports = (_HEATER,), False

    def cell(self, present: Present) -> Cell:
        (power_w,) = present.truth[_HEATER]
        return [(f"{power_w:.1f} W", "active") if power_w else ("off", "soft")]

    def curves(self, past: Past) -> list[Curve]:
        power_w = past.truth[_HEATER][:, 0]
        return [Curve("Tank heater", "power", ("W", 1.0), past.times_s, power_w, 13)]


class RefillDisplay(Display):
    name, heading = "refill", "plenum"
    order, rank = 62, 2
    truth_fields = (_PLENUM,)

    def cell(self, present: Present) -> Cell:
        is_open = 0 in present.reports and present.reports[0][1][0]
        pressure = _pressure_text(present.truth[_PLENUM][0])
        return [(pressure, "plain"), ("OPEN", "active") if is_open else ("shut", "soft")]

    @classmethod
    def command_text(cls, arguments: Mapping[str, Any]) -> str:
        return "open" if arguments.get("open") else "shut"

    def curves(self, past: Past) -> list[Curve]:
        return [_pressure_curve("Plenum pressure", past, _PLENUM, 14)]

    def lanes(self, past: Past) -> list[Lane]:
        return [Lane(TIMELINE, "refill", past.edges(), is_summed=False)]
