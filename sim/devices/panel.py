"""The drag panel, which follows its servo at a limited rate."""

import math

from flatfleet.fsw.devices.panel import Panel, PanelDriven
from flatfleet.fsw.maths.vectors import subtract
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.sim._kernel import lib
from flatfleet.sim.devices.model import DeviceModel


class PanelModel(DeviceModel):
    role = "panels"
    report = PanelDriven
    kernel_load = "panel_load"
    kernel_state = ("panel_angle", "panel_target", "panel_cosine", "panel_sine", "panel_jammed")

    def fit(self, craft: Vehicle) -> None:
        raw = self.raw
        self._panel = panel = craft.design_of("panel", Panel)
        if panel:
            raw.shaped, raw.panel_area = True, panel.area_m2
            raw.panel_rate = math.radians(panel.max_rate_deg_s)
            raw.panel_angle = raw.panel_target = math.radians(panel.initial_angle_deg)
            if panel.hinge_m:
                body = raw.pressure_centre
                raw.panel_hinge = subtract(panel.hinge_m, (body.x, body.y, body.z))
                raw.panel_hinged, raw.panel_centre = True, panel.centre_m

    def apply(self, driven: PanelDriven) -> None:
        if self._panel is None:
            raise self.body.lacks("panel")
        low, high = self._panel.stops_rad
        self.body.put(driven.t_ns, lib.SET_PANEL, min(max(driven.angle_rad, low), high))

    def jam(self, jammed: bool) -> None:
        self.raw.panel_jammed = jammed
