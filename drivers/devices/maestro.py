"""A panel servo on a Pololu Maestro, in its compact serial protocol."""

from collections.abc import Iterable, Sequence
from typing import Annotated

from pydantic import Field

from flatfleet.drivers.driver import Device, DeviceError, Driver, InputError, Parameters
from flatfleet.drivers.links.serial_link import SerialLink

_SET_TARGET, _GET_POSITION, _GET_ERRORS = 0x84, 0x90, 0xA1
_COUNTS_PER_US = 4
_TIMEOUT_S = 0.2
PulseWidth = Annotated[float, Field(ge=64, le=4080)]


class MaestroSettings(Parameters):
    channel: Annotated[int, Field(ge=0, le=23)] = 0
    pulse_us: tuple[PulseWidth, PulseWidth] = (1000.0, 2000.0)
    """The servo's pulse at the panel's `min_angle_deg`, and at its `max_angle_deg`."""


class MaestroDriver(Driver):
    """It tells the pulse that it sends, not where the shaft is, so nothing counts as confirmed."""

    Settings = MaestroSettings
    roles = ("panels",)
    link_kind = "serial"

    def __init__(self, device: Device) -> None:
        super().__init__(device)
        self._link: SerialLink = device.link
        self._channel: int = device.settings.channel
        self._low_rad, high_rad = device.limits
        self._low, high = (_COUNTS_PER_US * width for width in device.settings.pulse_us)
        if high == self._low or high_rad == self._low_rad:
            raise InputError("pulse_us: the two pulses, and the panel's two stops, must differ")
        self._counts_per_rad = (high - self._low) / (high_rad - self._low_rad)
        self.tolerance = 1 / abs(self._counts_per_rad)

    def claims(self) -> Iterable[str]:
        return [f"channel {self._channel}"]

    def open(self) -> None:
        self._ask(_GET_ERRORS)  # It clears old errors, and an echo of it is a byte short.
        self.read()

    def set_panel(self, angle_rad: float) -> None:
        target = round(self._low + (angle_rad - self._low_rad) * self._counts_per_rad)
        self._link.write(bytes([_SET_TARGET, self._channel, target & 0x7F, target >> 7]))
        if errors := self._ask(_GET_ERRORS):
            raise DeviceError(f"the Maestro reports error bits {errors:#06x}")

    def read(self) -> Sequence[float] | None:
        """This follows the Maestro's own range and speed limits. None while it sends no pulse."""
        position = self._ask(_GET_POSITION, self._channel)
        return [self._low_rad + (position - self._low) / self._counts_per_rad] if position else None

    def _ask(self, *request: int) -> int:
        self._link.bad_frames += bool(self._link.read())
        self._link.write(bytes(request))
        reply = self._link.read_exactly(2, _TIMEOUT_S)
        if len(reply) != 2:
            raise DeviceError(
                self._link.trouble or "no answer; use the command port, in USB Dual Port mode"
            )
        return int.from_bytes(reply, "little")
