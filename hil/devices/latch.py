"""The latch valve: moving it by hand, and showing where it is."""

from collections.abc import Mapping
from typing import Any

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.devices.latch import SetLatch
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.devices.control import Control, Plan, Selection
from flatfleet.hil.devices.display import Cell, Curve, Display, Lane, Past, Present
from flatfleet.hil.devices.form import DeviceRequest, Field, RequestForm
from flatfleet.hil.devices.valves import TIMELINE
from flatfleet.sim.state import BodyState


class MoveLatch(DeviceRequest, frozen=True):
    open: bool


class LatchControl(Control):
    name, request, order = "latch", MoveLatch, 20
    key, help, hint = "l", "open or shut the latch", ""

    def plan(self, request: MoveLatch, vehicle: Vehicle, truth: BodyState) -> Plan:
        _require_latch(vehicle)
        position = "open" if request.open else "shut"
        return Plan(SetLatch(request.open), f"{vehicle.name} latch {position}")

    def form(self, selected: Selection) -> RequestForm:
        _require_latch(selected.vehicle)
        craft, hint = selected.vehicle.name, "No thrust valve has gas while it is shut."
        return RequestForm(
            f"Move the latch of {craft}",
            lambda _: [Field("latch", "shut", hint, ("shut", "open"))],
            lambda entries: MoveLatch(craft, entries["latch"] == "open"),
        )


def _require_latch(vehicle: Vehicle) -> None:
    if not vehicle.devices["latch"].count:
        raise InputError(f"{vehicle.name} has no latch valve")


class LatchDisplay(Display):
    name = heading = "latch"
    order, rank = 20, 0

    def cell(self, present: Present) -> Cell:
        is_open = 0 in present.reports and present.reports[0][1][0]
        return [("OPEN", "active") if is_open else ("shut", "soft")]

    @classmethod
    def command_text(cls, arguments: Mapping[str, Any]) -> str:
        return "open" if arguments.get("open") else "shut"

    def curves(self, past: Past) -> list[Curve]:
        return []

    def lanes(self, past: Past) -> list[Lane]:
        return [Lane(TIMELINE, "latch", past.edges(), is_summed=False)]
