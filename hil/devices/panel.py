"""The drag panel: turning it by hand, its angle and area, its fault, and its follower."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.devices.panel import Panel, PanelAngle, PanelDriven
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.messages.base import Message
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.devices.control import Control, Plan, Selection
from flatfleet.hil.devices.display import Cell, Curve, Display, Past, Present
from flatfleet.hil.devices.form import DeviceRequest, Field, RequestForm, read_number
from flatfleet.hil.faults.switched import SwitchedFault
from flatfleet.hil.faults.target import FaultTarget, ScenarioView
from flatfleet.hil.metrics._follower import Errors, Follower
from flatfleet.sim.devices.panel import PanelModel
from flatfleet.sim.state import BodyState


class MovePanel(DeviceRequest, frozen=True):
    angle_deg: float


class PanelControl(Control):
    name, request, order = "panel", MovePanel, 30
    key, help, hint = "d", "move the drag panel", "panel"

    def plan(self, request: MovePanel, vehicle: Vehicle, truth: BodyState) -> Plan:
        panel, angle_deg = _panel_of(vehicle), request.angle_deg
        low_deg, high_deg = panel.min_angle_deg, panel.max_angle_deg
        if not low_deg <= angle_deg <= high_deg:
            raise InputError(f"the panel turns from {low_deg:g} to {high_deg:g} degrees")
        travel_s = abs(angle_deg - math.degrees(truth.panel_angle_rad)) / panel.max_rate_deg_s
        done = f"{vehicle.name} panel to {angle_deg:g} degrees"
        return Plan(PanelAngle(math.radians(angle_deg)), done, travel_s)

    def form(self, selected: Selection) -> RequestForm:
        craft, panel = selected.vehicle.name, _panel_of(selected.vehicle)
        now_deg = math.degrees(selected.truth["panel_angle_rad"][0])
        stops = f"From {panel.min_angle_deg:g} to {panel.max_angle_deg:g}."
        return RequestForm(
            f"Move the panel of {craft}",
            lambda _: [Field("degrees", f"{now_deg:z.0f}", stops)],
            lambda entries: MovePanel(craft, read_number(entries, "degrees")),
        )


def _panel_of(vehicle: Vehicle) -> Panel:
    if vehicle.panel is None:
        raise InputError(f"{vehicle.name} has no panel")
    return vehicle.panel


class PanelDisplay(Display):
    name = heading = "panel"
    order, rank, is_right_aligned = 30, 1, True
    truth_fields, shows_reports = ("panel_angle_rad", "area_m2"), False

    def cell(self, present: Present) -> Cell:
        return [(f"{math.degrees(present.truth['panel_angle_rad'][0]):5.1f}°", "plain")]

    @classmethod
    def command_text(cls, arguments: Mapping[str, Any]) -> str:
        angle_rad = arguments.get("angle_rad")
        return f"{math.degrees(angle_rad):.1f}°" if isinstance(angle_rad, int | float) else ""

    def curves(self, past: Past) -> list[Curve]:
        area_m2, angle_rad = past.truth["area_m2"][:, 0], past.truth["panel_angle_rad"][:, 0]
        return [
            Curve("Drag area with the panel", "area", ("m²", 1.0), past.times_s, area_m2, 20),
            Curve("Panel angle", "angle", ("deg", 1.0), past.times_s, np.degrees(angle_rad), 21),
        ]


class PanelJammed(SwitchedFault):
    """The panel stays where it is, while its servo reports that it obeyed."""

    order: ClassVar[int] = 30

    def check(self, scenario: ScenarioView, index: int | None) -> None:
        vehicle = scenario.fleet[index or 0]
        if vehicle.panel is None:
            raise InputError(f"{vehicle.name} has no panel")

    def switch(self, run: FaultTarget, index: int, active: bool) -> None:
        run.world.model(index, PanelModel).jam(active)


class PanelFollower(Follower):
    """The panel should turn to where its servo reports, at its rate limit."""

    measure, order = "panel_error_deg", 30
    topics = (PanelDriven,)

    def __init__(self, panel: Panel) -> None:
        self._panel = panel
        self._t_ns = 0
        self._angle_deg = self._target_deg = panel.initial_angle_deg

    @classmethod
    def of(cls, vehicle: Vehicle, feels_torques: bool) -> Self | None:
        return cls(vehicle.panel) if vehicle.panel else None

    def hear(self, t_ns: int, message: Message) -> Errors:
        assert isinstance(message, PanelDriven)
        self._run_to(max(t_ns, message.t_ns))
        if self._angle_deg == self._target_deg:
            self._t_ns = message.t_ns  # Truth makes up for a late report only from rest.
        low_deg, high_deg = self._panel.min_angle_deg, self._panel.max_angle_deg
        self._target_deg = max(low_deg, min(math.degrees(message.angle_rad), high_deg))
        return iter(())

    def sample(self, t_ns: int, state: BodyState) -> Errors:
        self._run_to(t_ns)
        yield self.measure, abs(math.degrees(state.panel_angle_rad) - self._angle_deg)

    def _run_to(self, t_ns: int) -> None:
        reach_deg = self._panel.max_rate_deg_s * max(0, t_ns - self._t_ns) / NS_PER_S
        gap_deg, self._t_ns = self._target_deg - self._angle_deg, max(t_ns, self._t_ns)
        is_there = abs(gap_deg) <= reach_deg
        moved_deg = self._angle_deg + math.copysign(reach_deg, gap_deg)
        self._angle_deg = self._target_deg if is_there else moved_deg
