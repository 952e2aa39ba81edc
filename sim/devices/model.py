"""What the truth of a kind of device declares, which is all that the world knows of it."""

import functools
from collections.abc import Callable, Iterator, Mapping
from types import MappingProxyType
from typing import Any, ClassVar

import msgspec

from flatfleet.fsw.devices.kind import Actuation, Values, classes_in, numbers_in
from flatfleet.fsw.messages.base import Event, Message
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.sim.effect import ForceTorque
from flatfleet.sim.kernel_body import KernelBody
from flatfleet.sim.state import BodyState
from flatfleet.sim.truth import Truth


class DeviceModel:
    """Every spacecraft has one of each subclass in this folder, even if it lacks the device.

    Its public methods, other than those here, are what its faults can change.
    """

    role: ClassVar[str]
    """That of its `DeviceKind`. Hardware that takes no command may choose any other name."""
    built_keys: ClassVar[Mapping[str, tuple[Any, Any]]] = MappingProxyType({})
    """Keys of a spacecraft's table that only truth knows: each one's type and default. One that
    is also a design key gives a subclass of the design's table."""
    report: ClassVar[type[Actuation] | None] = None
    """The class that `apply` is given."""
    kernel_state: ClassVar[tuple[str, ...]] = ()
    """Its fields of the kernel's `Body` that change in flight, which a snapshot holds."""
    kernel_load: ClassVar[str | None] = None
    """Its field of the kernel's `PowerDesign`, if its load depends on more than its reports."""

    def __init__(self, body: KernelBody, craft: Vehicle) -> None:
        self.body = body
        self.raw = body.raw
        self.fit(craft)

    def fit(self, craft: Vehicle) -> None:
        """Read its keys, with `design_of`, and fill in the kernel. Raises `InputError`."""

    def apply(self, report: Any) -> None:
        """Queue what the device did or will do."""
        raise NotImplementedError

    def handlers(self) -> dict[type[Actuation] | None, Callable[[Any], None]]:
        """What takes each class of report. A kind that has `other_reports` adds theirs."""
        return {self.report: self.apply}

    def record(self) -> Message | None:
        """What `BodyState` does not show of it, to be recorded with each sample of truth."""
        return None

    def take_events(self) -> Iterator[Event]:
        """Those since the last call. It is called when the kernel has set `EVENT_OF_DEVICE`."""
        return iter(())

    def save(self) -> Any:
        """What it changes in Python, as values that JSON can hold."""
        return None

    def restore(self, saved: Any) -> None:
        """The kernel is restored already. Raises `ValueError` for what is damaged."""


class ForcingModel(DeviceModel):
    """A kind whose physics is a force and torque in Python, just as a user's `Actuator` is."""

    period_s = 1.0
    """`act` is called at each multiple of this and at each report, and its result is held."""

    def __init__(self, body: KernelBody, craft: Vehicle) -> None:
        super().__init__(body, craft)
        self._device = craft.devices[self.role]
        if self._device.count:
            body.add_source(self.role, self.period_s, self._act, self._device.rest_values)

    def act(self, t_ns: int, command: Any, own: BodyState, truth: Truth) -> ForceTorque:
        """`command` is what the device last reported doing."""
        raise NotImplementedError

    def apply(self, report: Actuation) -> None:
        values = tuple(numbers_in(msgspec.structs.astuple(report)[1:]))
        self.body.drive_source(self.role, report.t_ns, values)

    def _act(self, t_ns: int, values: Values, own: BodyState, truth: Truth) -> ForceTorque:
        return self.act(t_ns, self._device.command_of(values), own, truth)


@functools.cache
def shipped_models() -> tuple[type[DeviceModel], ...]:
    """Those of this folder, found by looking, so that a new kind needs no line elsewhere."""
    return classes_in(__package__, DeviceModel)
