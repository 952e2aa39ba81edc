"""What a recording holds of each device: its reports, and the truth that its display asks for."""

from array import array
from collections.abc import Iterator, Sequence

import numpy as np

from flatfleet.drivers.rig.contract import LinkStatus
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.vectors import Array
from flatfleet.fsw.messages.base import Event
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.devices.display import Display, Past, displays_of, truth_of
from flatfleet.hil.devices.summary import (
    REPORTER_FIELD,
    DeviceSummary,
    fitted_devices,
    labelled_numbers,
    summary_of,
)
from flatfleet.hil.recording.reader import Channel, Record
from flatfleet.hil.recording.records import BENCH, HARDWARE, TruthRecord

_NO_REPORTS = (Event.__name__, LinkStatus.__name__)


class DeviceHistory:
    """One spacecraft's. A user's own device is known only from its reports."""

    def __init__(self, vehicle: Vehicle) -> None:
        self.vehicle = vehicle
        self.devices = [summary_of(device) for device in fitted_devices(vehicle)]
        self._displays = displays_of(vehicle, self.devices)
        self._reporters = {
            r.__name__: d.name
            for d in vehicle.devices.values()
            for r in (d.report, *d.other_reports)
        }
        self._truth: dict[str, array[float]] = {}
        self._hardware = {
            field: array("d")
            for d in self._displays.values()
            for field in d.truth_fields
            if "." in field
        }
        self._samples = 0
        self._reports: dict[str, dict[int, array[float]]] = {}
        self._labels: dict[str, list[str]] = {}

    def shows(self, channel: Channel) -> bool:
        if channel.source == HARDWARE:
            return True
        if channel.source != BENCH or channel.type_name in _NO_REPORTS:
            return False
        if channel.type_name not in self._reporters:
            return True
        display = self._displays.get(self._reporters[channel.type_name])
        return display is not None and display.shows_reports

    def add_report(self, record: Record) -> None:
        fields, topic = record.fields(), record.channel.type_name
        name = str(fields.get(REPORTER_FIELD, self._reporters.get(topic, topic)))
        if name not in self._displays:
            self.devices.append(DeviceSummary(name))
            self._displays[name] = Display(self.devices[-1])
        output, numbers = self._displays[name].split_report(fields)
        labels = self._labels.setdefault(name, list(numbers))
        rows = self._reports.setdefault(name, {}).setdefault(output, array("d"))
        rows.append(fields.get("t_ns", record.t_ns) / NS_PER_S)
        rows.extend(numbers.get(label, np.nan) for label in labels)

    def add_truth(self, truth: TruthRecord) -> None:
        self._samples += 1
        for field, values in truth_of(self._displays.values(), truth).items():
            self._truth.setdefault(field, array("d")).extend(values)
        for numbers in self._hardware.values():
            numbers.append(numbers[-1] if numbers else np.nan)  # In case its record is cut off.

    def add_hardware(self, record: Record) -> None:
        """It follows the truth sample that it belongs to."""
        for label, number in labelled_numbers(record.fields()).items():
            if numbers := self._hardware.get(f"{record.channel.type_name}.{label}"):
                numbers[-1] = number

    def pasts(self, times_s: Array, end_s: float) -> Iterator[tuple[Display, Past]]:
        truth = {
            field: np.reshape(values, (self._samples, -1))[: len(times_s)]
            for field, values in (self._truth | self._hardware).items()
        }
        for name, display in self._displays.items():
            labels: Sequence[str] = self._labels.get(name, ())
            outputs = self._reports.get(name, {}).items()
            reports = {output: np.reshape(rows, (-1, 1 + len(labels))) for output, rows in outputs}
            yield display, Past(self.vehicle, times_s, truth, reports, labels, end_s)
