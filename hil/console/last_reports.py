"""What each device of a running spacecraft last reported."""

from flatfleet.fsw.devices.kind import Actuation, Values
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.devices.display import displays_of
from flatfleet.hil.devices.summary import (
    REPORTER_FIELD,
    fields_of,
    fitted_devices,
    summary_of,
)


class LastReports:
    """Reports are only kept as they come, and read when a console asks."""

    def __init__(self, vehicle: Vehicle) -> None:
        devices = fitted_devices(vehicle)
        self.displays = displays_of(vehicle, map(summary_of, devices))
        self.topics = {d.report: d.name for d in devices if self.displays[d.name].shows_reports}
        """The classes of report that it has to hear, each with its device."""
        self._unread: dict[tuple[str, int], Actuation] = {}
        self._numbers: dict[str, dict[int, tuple[float, Values]]] = {}

    def hear(self, report: Actuation) -> None:
        if name := getattr(report, REPORTER_FIELD, self.topics.get(type(report))):
            field = self.displays[name].output_field
            self._unread[name, getattr(report, field) if field else 0] = report

    def numbers(self) -> dict[str, dict[int, tuple[float, Values]]]:
        while self._unread:
            (name, output), report = self._unread.popitem()
            numbers = self.displays[name].split_report(fields_of(report))[1].values()
            self._numbers.setdefault(name, {})[output] = (report.t_ns / NS_PER_S, tuple(numbers))
        return self._numbers
