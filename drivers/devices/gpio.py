"""Valves on Linux GPIO lines, through gpiod version 2."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from flatfleet.drivers.driver import Device, DeviceError, Driver, InputError, Parameters
from flatfleet.drivers.links.errors import cause_of


class GpioSettings(Parameters):
    chip: str
    """A label such as "pinctrl-rp1", which outlasts kernel updates, or a path."""
    lines: tuple[Annotated[int, Field(ge=0, le=0xFFFF)], ...]
    active_low: bool = False


class GpioDriver(Driver):
    """Not fail-safe: a Raspberry Pi keeps a pin driven after its owner has died."""

    Settings = GpioSettings
    roles = ("valves", "latch")
    reads_back = True
    min_pulse_s = 0.02

    def __init__(self, device: Device) -> None:
        super().__init__(device)
        self._settings: GpioSettings = device.settings
        self._lines = device.one_each("lines", self._settings.lines)
        try:
            import gpiod
        except ImportError:
            raise InputError("driver: 'gpio' needs: pip install 'flatfleet[gpio]'") from None
        if not hasattr(gpiod, "request_lines"):
            raise InputError("driver: 'gpio' needs version 2 of the gpiod package")
        self._gpiod: Any = gpiod
        self._path = ""
        self._request: Any = None

    def claims(self) -> Iterable[str]:
        return [f"line {line} of {self._settings.chip}" for line in self._lines]

    def open(self) -> None:
        """Only looks: taking a line drives it, which waits until the run starts."""
        with self._explained():
            self._path = self._find_chip()
            with self._gpiod.Chip(self._path) as chip:
                count = chip.get_info().num_lines
                for line in self._lines:
                    if line >= count:
                        raise DeviceError(f"{self._path} has {count} lines, so no line {line}")
                    if (info := chip.get_line_info(line)).used:
                        raise DeviceError(f"line {line} is in use by '{info.consumer}'")

    def set_valve(self, index: int, is_open: bool) -> None:
        line = self._gpiod.line
        with self._explained():
            if self._request is None:
                settings = self._gpiod.LineSettings(
                    direction=line.Direction.OUTPUT,
                    output_value=line.Value.INACTIVE,
                    active_low=self._settings.active_low,
                )
                config = {tuple(self._lines): settings}
                self._request = self._gpiod.request_lines(self._path, config, consumer="flatfleet")
            value = line.Value.ACTIVE if is_open else line.Value.INACTIVE
            self._request.set_value(self._lines[index], value)

    def read(self) -> Sequence[float] | None:
        if self._request is None:
            return None
        with self._explained():
            values = self._request.get_values(list(self._lines))
        return [value == self._gpiod.line.Value.ACTIVE for value in values]

    def close(self) -> None:
        request, self._request = self._request, None
        if request is not None:
            request.release()

    def _find_chip(self) -> str:
        wanted, labels = self._settings.chip, []
        if wanted.startswith("/"):
            return wanted
        for path in map(str, sorted(Path("/dev").glob("gpiochip*"))):
            with self._gpiod.Chip(path) as chip:
                labels.append(chip.get_info().label)
            if labels[-1] == wanted:
                return path
        raise DeviceError(
            f"no GPIO chip is labelled '{wanted}'; found {', '.join(labels) or 'none'}"
        )

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise DeviceError(f"{self._settings.chip}: {cause_of(error)}") from None
