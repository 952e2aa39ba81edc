"""A spacecraft as designed: the nominal figures that flight software may know.

The truth simulator extends these tables with what flight software must not know, such as thrust
bias and the initial state.
"""

import typing
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from pydantic import PrivateAttr, create_model, model_validator

from flatfleet.fsw.config.airframe import Airframe
from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.devices.kind import DeviceKind, shipped_kinds
from flatfleet.fsw.messages.base import Command

_DESIGN_KEYS: dict[str, Any] = {k: v for d in shipped_kinds() for k, v in d.design_keys.items()}

if TYPE_CHECKING:
    from flatfleet.fsw.devices.panel import Panel
    from flatfleet.fsw.devices.tank import Tank
    from flatfleet.fsw.devices.thruster import Thruster
    from flatfleet.fsw.devices.valves import Valves
    from flatfleet.fsw.devices.wheels import Wheels

    class _Equipped(Airframe):
        """For type checkers. Any other kind's key is read with `design_of`."""

        valves: Valves | None = None
        tank: Tank | None = None
        thruster: Thruster | None = None
        wheels: Wheels | None = None
        panel: Panel | None = None
        max_dipole_a_m2: float | tuple[float, float, float] = 0.0
else:
    _Equipped = create_model("_Equipped", __base__=Airframe, **_DESIGN_KEYS)


class Vehicle(_Equipped):
    """One spacecraft's design: its airframe, and the keys of each kind of device."""

    _added_devices: tuple[DeviceKind, ...] = PrivateAttr(())

    @model_validator(mode="after")
    def _check_devices(self) -> Self:
        for kind in shipped_kinds():
            kind(self)
        return self

    @cached_property
    def devices(self) -> Mapping[str, DeviceKind]:
        """One of every kind, by role. Those that it lacks have a `count` of 0."""
        devices = (*(kind(self) for kind in shipped_kinds()), *self._added_devices)
        return {device.role: device for device in devices}

    @cached_property
    def device_for(self) -> Mapping[type[Command], DeviceKind]:
        return {command: device for device in self.devices.values() for command in device.commands}

    def design(self, added_devices: Iterable[DeviceKind] = ()) -> "Vehicle":
        """This vehicle without any key that a subclass adds, and with users' own devices."""
        table = {key: getattr(self, key) for key in Vehicle.model_fields}
        for key, (annotation, _) in _DESIGN_KEYS.items():
            if isinstance(table[key], Parameters):
                fields = typing.get_args(annotation)[0].model_fields
                table[key] = {field: getattr(table[key], field) for field in fields}
        vehicle = Vehicle.model_validate(table)
        vehicle._added_devices = tuple(added_devices)
        return vehicle
