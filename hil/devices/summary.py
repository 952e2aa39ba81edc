"""Devices and their reports as plain data, which needs none of a user's code to be shown."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import msgspec

from flatfleet.fsw.devices.kind import DeviceKind
from flatfleet.fsw.messages.codec import encode
from flatfleet.fsw.vehicle import Vehicle

REPORTER_FIELD = "actuator"
"""Names the device, in a class of report that several share, as users' own actuators do."""


class DeviceSummary(msgspec.Struct, frozen=True):
    name: str
    unit: str = ""
    rest: dict[str, float] = {}
    """The numbers of its command at rest, by their labels."""
    limits: tuple[float, float] = (-math.inf, math.inf)
    is_safe_anywhere: bool = False


def summary_of(device: DeviceKind) -> DeviceSummary:
    rest = labelled_numbers(fields_of(device.rest))
    return DeviceSummary(device.name, device.unit, rest, device.limits, device.is_safe_anywhere)


def fitted_devices(vehicle: Vehicle) -> list[DeviceKind]:
    return [device for device in vehicle.devices.values() if device.count]


def fields_of(message: object) -> dict[str, Any]:
    """As a recording holds them."""
    return msgspec.json.decode(encode(message), type=dict)


def labelled_numbers(fields: Mapping[str, Any]) -> dict[str, float]:
    """Those of a message as recorded, but for its time, labelled as the columns of an export."""
    return {k: v for name in fields if name != "t_ns" for k, v in _labelled(name, fields[name])}


def _labelled(label: str, value: object) -> Iterator[tuple[str, float]]:
    if isinstance(value, list):
        for number, item in enumerate(value, start=1):
            yield from _labelled(f"{label}.{number}", item)
    elif isinstance(value, int | float):
        yield label, float(value)
    elif value is None:
        yield label, math.nan
