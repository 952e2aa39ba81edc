"""Solar cells, the battery, and the load of each kind of device."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import msgspec

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.power import Load, Power
from flatfleet.fsw.devices.kind import Actuation, DeviceKind, numbers_in
from flatfleet.fsw.messages.base import Event, Message
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.sim._kernel import ffi, lib
from flatfleet.sim.devices.model import DeviceModel, shipped_models
from flatfleet.sim.saved_values import is_like, require

J_PER_WH = 3600.0

Handlers = dict[type[Actuation] | None, Callable[[Any], None]]


class PowerRecord(Message, frozen=True):
    """The truth of a spacecraft's power. Energies and times are totals since the start."""

    state_of_charge: float
    solar_w: float
    """What the cells could give, whether or not there is a use for it."""
    load_w: float
    sunlit_fraction: float
    generated_wh: float
    demanded_wh: float
    shunted_wh: float
    """What the battery could not take."""
    lost_wh: float
    """In charging and discharging."""
    unmet_wh: float
    """What the loads asked for while the battery was empty."""
    eclipse_s: float
    empty_s: float
    least_state_of_charge: float
    least_at_s: float


class _Meter:
    """Works out what a device draws from its reports.

    It queues changes in whole nanowatts, whose sum is exact in whatever order they come.
    """

    def __init__(self, device: DeviceKind, load: Load, put: Callable[..., None]) -> None:
        self._device, self._load, self._put = device, load, put
        self._limits = [max(-low, high) for low, high in device.output_limits]
        self.drawn_nw = [0] * device.count

    def before(self, apply: Callable[[Any], None]) -> Callable[[Any], None]:
        def apply_and_meter(report: Actuation) -> None:
            apply(report)
            self._hear(report)

        return apply_and_meter

    def _hear(self, report: Actuation) -> None:
        values = list(numbers_in(msgspec.structs.astuple(report)[1:]))
        first = int(values.pop(0)) - 1 if self._device.is_pulsed else 0
        change_nw = 0
        for output, value in enumerate(values[: len(self.drawn_nw)], start=first):
            drawn_nw = round(1e9 * self._draw_w(abs(value), output))
            change_nw += drawn_nw - self.drawn_nw[output]
            self.drawn_nw[output] = drawn_nw
        if change_nw:
            self._put(report.t_ns, lib.SET_LOAD, change_nw)

    def _draw_w(self, size: float, output: int) -> float:
        load, limit = self._load, 1.0 if self._device.is_pulsed else self._limits[output]
        if not (size := min(size, limit)):
            return 0.0
        work_w = size if self._device.unit == "W" else 0.0
        return load.on_w + load.full_w * (size / limit) ** 2 + work_w / load.efficiency


class PowerModel(DeviceModel):
    role = "power"
    kernel_state = ("battery",)

    def fit(self, craft: Vehicle) -> None:
        self._meters: dict[type[Actuation], _Meter] = {}
        self._has_told = False
        self._key = f"spacecraft.{craft.name}.power"
        if not (power := craft.power):
            return
        self._check_cells(craft, power)
        self.raw.power = self._design = design = ffi.new("PowerDesign *")
        self._now = ffi.new("double[4]")
        faces_m2 = (*power.body_cells_m2, power.panel_cells_m2)
        design.cells = [[power.cell_efficiency * m2 for m2 in pair] for pair in faces_m2]
        design.capacity = power.battery_wh * J_PER_WH
        design.max_charge = power.max_charge_w or math.inf
        design.charge_efficiency = power.charge_efficiency
        design.discharge_efficiency = power.discharge_efficiency
        design.base_load = power.base_load_w + sum(load.idle_w for load in power.loads.values())
        battery = self.raw.battery
        battery.energy = battery.least = power.initial_state_of_charge * design.capacity
        self._fit_loads(craft, power)

    def metered(self, handlers: Handlers) -> Handlers:
        """The handlers of the spacecraft's reports, with a meter on those that change its load."""
        return handlers | {kind: m.before(handlers[kind]) for kind, m in self._meters.items()}

    def now(self) -> tuple[float, float, float, float]:
        """The first four fields of its record."""
        lib.power_now(self.body.raw_world, self.raw, self._now)
        charge, solar_w, load_w, lit = ffi.unpack(self._now, 4)
        return charge, solar_w, load_w, lit

    def record(self) -> PowerRecord | None:
        if not self.raw.power:
            return None
        b = self.raw.battery
        return PowerRecord(
            *self.now(),
            generated_wh=b.generated / J_PER_WH,
            demanded_wh=b.demanded / J_PER_WH,
            shunted_wh=b.shunted / J_PER_WH,
            lost_wh=b.lost / J_PER_WH,
            unmet_wh=b.unmet / J_PER_WH,
            eclipse_s=b.eclipse_time,
            empty_s=b.empty_time,
            least_state_of_charge=b.least / self._design.capacity,
            least_at_s=b.least_time,
        )

    def take_events(self) -> Iterator[Event]:
        if self.raw.battery.has_emptied and not self._has_told:
            self._has_told = True
            detail = (
                f"the battery ran out at {self.raw.battery.least_time:.0f} s; "
                "its devices go on working, as real ones would not"
            )
            yield Event("error", "battery_empty", detail)

    def save(self) -> list[Any]:
        return [self._has_told, *(list(meter.drawn_nw) for meter in self._meters.values())]

    def restore(self, saved: Any) -> None:
        require(is_like(saved, self.save()), self.role)
        capacity_j = self._design.capacity if self.raw.power else 0.0
        require(0 <= self.raw.battery.energy <= capacity_j, "battery")
        self._has_told = saved[0]
        for meter, drawn_nw in zip(self._meters.values(), saved[1:], strict=True):
            meter.drawn_nw = list(drawn_nw)

    def _check_cells(self, craft: Vehicle, power: Power) -> None:
        if any(power.panel_cells_m2) and not craft.panel:
            raise InputError(f"{self._key}.panel_cells_m2: there is no panel")
        if craft.panel and max(power.panel_cells_m2) > craft.panel.area_m2:
            raise InputError(f"{self._key}.panel_cells_m2: more than the panel's area_m2")
        box_m = craft.box_m or ()
        for axis, edge_m, cells_m2 in zip("xyz", box_m, power.body_cells_m2, strict=False):
            if max(cells_m2) > (1 + 1e-9) * (face_m2 := math.prod(box_m) / edge_m):
                face = f"the {face_m2:g} m2 of the box's {axis} face"
                raise InputError(f"{self._key}.body_cells_m2: more than {face}")

    def _fit_loads(self, craft: Vehicle, power: Power) -> None:
        fitted = {role: device for role, device in craft.devices.items() if device.count}
        for role in sorted(power.loads.keys() - fitted.keys()):
            has = f"it has {', '.join(fitted) or 'none'}"
            raise InputError(f"{self._key}.loads.{role}: it has no such device; {has}")
        in_kernel = {model.role: model.kernel_load for model in shipped_models()}
        for role, device in fitted.items():
            load = power.loads.get(role, Load())
            if field := in_kernel.get(role):
                setattr(self._design, field, (load.on_w, load.full_w, 1 / load.efficiency))
            elif load.on_w or load.full_w or device.unit == "W":
                self._meters[device.report] = _Meter(device, load, self.body.put)
            if load.full_w and (field == "panel_load" or math.isinf(device.limits[1])):
                raise InputError(f"{self._key}.loads.{role}.full_w: it does not apply; give on_w")
