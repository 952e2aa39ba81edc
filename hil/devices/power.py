"""Showing the battery, the power that comes and goes, and eclipses."""

import numpy as np

from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.devices.display import Cell, Curve, Display, Past, Present
from flatfleet.sim.devices.power import J_PER_WH

_PRESENT = ("state_of_charge", "solar_w", "load_w", "sunlit_fraction")
_TOTALS = ("generated_wh", "demanded_wh", "eclipse_s")


class PowerDisplay(Display):
    name, heading = "power", "battery"
    order, rank = 70, 1
    truth_fields = tuple(f"PowerRecord.{field}" for field in (*_PRESENT, *_TOTALS))
    shows_reports = False

    @classmethod
    def is_shown_without_device(cls, vehicle: Vehicle) -> bool:
        return vehicle.power is not None

    def cell(self, present: Present) -> Cell:
        charge, solar_w, load_w, lit = (present.truth[f"PowerRecord.{f}"][0] for f in _PRESENT)
        return [
            (f"{100 * charge:3.0f}%", "plain") if charge else ("EMPTY", "active"),
            (f"{solar_w - load_w:+z5.1f} W", "soft"),
            ("eclipse", "fading") if lit < 0.5 else ("sunlit ", "soft"),
        ]

    def curves(self, past: Past) -> list[Curve]:
        times_s, charge = past.times_s, past.truth["PowerRecord.state_of_charge"][:, 0]
        found = [Curve("Battery", "state of charge", ("%", 0.01), times_s, charge, 15)]
        # Means between samples, because samples that are far apart would alias with the orbit.
        spans_s = np.diff(times_s)
        if not (apart := spans_s > 0).any():
            return found
        solar, load, dark = (
            np.diff(past.truth[f"PowerRecord.{field}"][:, 0])[apart] / spans_s[apart]
            for field in _TOTALS
        )
        middles_s, watts = (times_s[1:] - spans_s / 2)[apart], ("W", 1 / J_PER_WH)
        return [
            *found,
            Curve("Solar power, mean between samples", "power", watts, middles_s, solar, 16),
            Curve("Load, mean between samples", "power", watts, middles_s, load, 17),
            Curve("Eclipse", "time in shadow", ("%", 0.01), middles_s, dark, 18),
        ]
