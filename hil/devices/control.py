"""How an operator commands a device.

`Control` itself sets the numbers of any device's command. A kind's file may subclass it, with a
request, checks and a key of its own. The operator adds the checks that every command has:
the bench is armed, nothing thrusts in SAFE, and the reserve of propellant is kept.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.text import suggest
from flatfleet.fsw.devices.kind import Values, subclasses_in
from flatfleet.fsw.messages.base import Command
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.devices.form import DeviceRequest, Entries, Field, RequestForm, read_number
from flatfleet.hil.devices.summary import DeviceSummary, fitted_devices
from flatfleet.sim.state import BodyState

SHORTEST_DRIVE_S, LONGEST_DRIVE_S = 0.001, 600.0


class SetDevice(DeviceRequest, frozen=True):
    """For a device whose kind has no request of its own."""

    device: str
    values: Values
    """The numbers of its command, in their order."""
    duration_s: float | None = None
    """Then it is put to rest. With None it holds them."""


class Plan(NamedTuple):
    command: Command
    done: str
    """What the operator is told."""
    duration_s: float = 0.0
    """How long the device takes over it, so that the run looks at it again then."""
    ends_at_rest: bool = False
    """The device is then sent its `rest`."""


class Burn(NamedTuple):
    duration_s: float
    flow_kg_s: float


class Selection(NamedTuple):
    """The spacecraft that a console has selected."""

    vehicle: Vehicle
    devices: Sequence[DeviceSummary]
    truth: dict[str, Values]
    """The `truth_fields` of its displays."""


class Control:
    name = ""
    """The `name` of its kind of device."""
    request: ClassVar[type[DeviceRequest]] = SetDevice
    key = "o"
    help = "set another device"
    hint = "other"
    """Its word at the foot of the console, if it has one."""
    order = 50
    """Of the keys."""

    def is_listed(self, devices: Sequence[DeviceSummary]) -> bool:
        """Whether the console tells of its key, for a fleet with these devices."""
        return bool(self.name or _without_own_control(devices))

    def plan(self, request: Any, vehicle: Vehicle, truth: BodyState) -> Plan:
        """Raises `InputError` with the reason for a refusal."""
        devices = {device.name: device for device in fitted_devices(vehicle)}
        name, values, duration_s = request.device, request.values, request.duration_s
        if name not in devices:
            raise InputError(f"{vehicle.name} has no device '{name}'; {suggest(name, devices)}")
        if (own := control_of(name)).name:
            raise InputError(f"'{name}' is commanded with {own.request.__name__}")
        device = devices[name]
        if device.is_pulsed:
            raise InputError(f"'{name}' is pulsed, and holds no numbers")
        if len(values) != len(device.rest_values):
            raise InputError(f"'{name}' takes {len(device.rest_values)} numbers")
        for value, (low, high) in zip(values, device.output_limits, strict=True):
            if not (math.isfinite(value) and low <= value <= high):
                limits = f"{low:zg} to {high:g} {device.unit}".rstrip()
                raise InputError(f"'{name}' takes finite numbers from {limits}")
        command = device.command_of(values)
        if duration_s is None and device.thrusts(command):
            raise InputError(f"'{name}' may thrust, so it needs a duration")
        if duration_s is not None and not SHORTEST_DRIVE_S <= duration_s <= LONGEST_DRIVE_S:
            raise InputError(f"a device is driven for {SHORTEST_DRIVE_S} to {LONGEST_DRIVE_S:g} s")
        words = [vehicle.name, name, "at", *(f"{value:g}" for value in values), device.unit]
        words += [] if duration_s is None else [f"for {duration_s:g} s"]
        return Plan(
            command, " ".join(filter(None, words)), duration_s or 0.0, duration_s is not None
        )

    def burn(self, command: Command, vehicle: Vehicle) -> Burn | None:
        """The propellant that a command will use, if that is known. It may be malformed."""
        return None

    def form(self, selected: Selection) -> RequestForm:
        """Raises `InputError` if the spacecraft has no such device."""
        craft = selected.vehicle.name
        devices = {device.name: device for device in _without_own_control(selected.devices)}
        if not devices:
            raise InputError(f"{craft} has no other device")

        def labels(device: DeviceSummary) -> list[str]:
            """A user's field may be called what one of the form's own is."""
            return [f"{k} " if k in ("device", "seconds") else k for k in device.rest]

        def fields(entries: Entries) -> list[Field]:
            device = devices[entries.get("device", next(iter(devices)))]
            low, high = device.limits
            span = f"From {low:g} to {high:g}." if math.isfinite(high - low) else ""
            seconds = "" if device.is_safe_anywhere else "1"
            rest = zip(labels(device), device.rest.values(), strict=True)
            return [
                Field("device", device.name, "Flight software may take it back.", list(devices)),
                *(Field(label, f"{value:g}", span) for label, value in rest),
                Field("seconds", seconds, "It is then put to rest. Leave it empty to hold."),
            ]

        def request(entries: Entries) -> SetDevice:
            device = devices[entries["device"]]
            values = tuple(read_number(entries, label) for label in labels(device))
            duration_s = read_number(entries, "seconds") if entries["seconds"] else None
            return SetDevice(craft, device.name, values, duration_s)

        return RequestForm(f"Set a device of {craft}", fields, request)


@functools.cache
def controls() -> tuple[Control, ...]:
    """Those of this folder, and last the one for every other device."""
    return (*(control() for control in subclasses_in(__package__, Control)), Control())


def control_of(device: str) -> Control:
    return next(control for control in controls() if control.name in (device, ""))


def _without_own_control(devices: Sequence[DeviceSummary]) -> list[DeviceSummary]:
    return [device for device in devices if not control_of(device.name).name]
