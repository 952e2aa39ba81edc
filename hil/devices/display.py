"""How the console and the report show a device.

`Display` itself shows what any device last reported. A kind's file may subclass it to do better.
So may the file of something that is no device and shows only truth.
"""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from flatfleet.fsw.devices.kind import Values, numbers_in, shipped_kinds, subclasses_in
from flatfleet.fsw.maths.vectors import Array
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.devices.summary import DeviceSummary, labelled_numbers
from flatfleet.hil.text.formatting import brief

Tone = Literal["plain", "soft", "faint", "fading", "active"]
Cell = list[tuple[str, Tone]]
"""Words, which the console sets a space apart."""


class Present(NamedTuple):
    """One device of one spacecraft, now."""

    vehicle: Vehicle
    truth: Mapping[str, Values]
    """The display's `truth_fields`."""
    reports: Mapping[int, tuple[float, Values]]
    """The time and numbers of each output's last report. Output 0 is the device as a whole."""
    glow_from_s: float = math.inf
    """What moved after this mission time has only just moved."""


class Past(NamedTuple):
    """One device of one spacecraft, through a recording."""

    vehicle: Vehicle
    times_s: Array
    truth: Mapping[str, Array]
    """The display's `truth_fields`, each with a row for each of `times_s`."""
    reports: Mapping[int, Array]
    """By output, a row for each report: its time, then its numbers."""
    labels: Sequence[str]
    """Of those numbers."""
    end_s: float

    def edges(self, output: int = 0) -> Array:
        """The reports of a switch, for a `Lane`."""
        return self.reports.get(output, np.empty((0, 2)))


class Curve(NamedTuple):
    """A line in the report. Those of one title share a chart."""

    title: str
    quantity: str
    unit: tuple[str, float]
    """Its name, and its size in the unit of `values`."""
    times_s: Array
    values: Array
    order: int
    """Of the charts. Propellant has 10, pointing 30 and height 90."""
    label: str = ""
    """It follows the spacecraft's name."""


class Lane(NamedTuple):
    """A row of a timeline in the report. Those of one title share a chart."""

    title: str
    label: str
    edges: Array
    """Rows of a time, and 1 for on or 0 for off."""
    order: int = 0
    """Among its spacecraft's lanes."""
    is_summed: bool = True
    """It counts in its spacecraft's one row, where there are too many lanes to draw."""
    on_word: str = "open"


class Display:
    name: str
    """The `name` of its kind of device."""
    order = 50
    """Of the console's columns."""
    truth_fields: ClassVar[tuple[str, ...]] = ()
    """Fields that `BodyState` and `TruthRecord` both have; or single numbers of what a model of
    hardware records, such as `TankRecord.pressure_pa`."""
    shows_reports = True
    """If not, its reports are not even read."""
    output_field: ClassVar[str | None] = None
    """The field of its report that numbers the output, if each output reports by itself."""

    heading: str
    is_right_aligned = False
    rank = 6
    """A narrow console drops the columns of the highest rank first, and never those of 0."""
    legend = ""

    def __init__(self, device: DeviceSummary) -> None:
        self.device, self.name = device, device.name
        if not hasattr(self, "heading"):
            self.heading = ", ".join(filter(None, (device.name, device.unit)))

    @classmethod
    def is_shown_without_device(cls, vehicle: Vehicle) -> bool:
        """For a display of truth alone, whose `name` is that of no kind."""
        return False

    def cell(self, present: Present) -> Cell:
        if 0 not in present.reports:
            return [("no report", "faint")]
        return [(f"{value:z.3g}", "plain") for value in present.reports[0][1]]

    def tally(self, fleet: Sequence[Present]) -> str:
        """What must not be hidden when some of the fleet has scrolled out of sight."""
        return ""

    @classmethod
    def command_text(cls, arguments: Mapping[str, Any]) -> str:
        """A command in a few words. One that was refused may hold anything."""
        numbers = labelled_numbers(arguments)
        if len(numbers) == 3 and all(label[:-2].endswith("_n") for label in numbers):
            return f"{brief(1e3 * math.hypot(*numbers.values()), 3)} mN"
        return " ".join(f"{value:z.3g}" for value in numbers.values())

    def curves(self, past: Past) -> list[Curve]:
        if 0 not in past.reports:
            return []
        rows = past.reports[0]
        # Each report holds until the next.
        times_s = np.r_[np.repeat(rows[:, 0], 2)[1:], max(past.end_s, rows[-1, 0])]
        title, unit = f"{self.name[:1].upper()}{self.name[1:]}, as reported", self.device.unit
        return [
            Curve(title, "value", (unit, 1.0), times_s, np.repeat(values, 2), self.order, label)
            for label, values in zip(past.labels, rows[:, 1:].T, strict=True)
        ]

    def lanes(self, past: Past) -> list[Lane]:
        return []

    def split_report(self, fields: Mapping[str, Any]) -> tuple[int, dict[str, float]]:
        """A report's output and its numbers, from its fields as recorded."""
        numbers = labelled_numbers(fields)
        return int(numbers.pop(self.output_field)) if self.output_field else 0, numbers


@functools.cache
def _display_classes() -> dict[str, type[Display]]:
    return {display.name: display for display in subclasses_in(__package__, Display)}


def displays_of(vehicle: Vehicle, devices: Iterable[DeviceSummary]) -> dict[str, Display]:
    """By name, for a spacecraft with these devices."""
    classes = _display_classes()
    others = [DeviceSummary(n) for n, c in classes.items() if c.is_shown_without_device(vehicle)]
    return {d.name: classes.get(d.name, Display)(d) for d in (*devices, *others)}


def truth_of(
    displays: Iterable[Display], state: object, hardware: Iterable[object] = ()
) -> dict[str, Values]:
    """Their fields of a `BodyState` or a `TruthRecord`. One that is None has no numbers."""
    holders = {"": state} | {type(record).__name__: record for record in hardware}
    paths = {field: field.rpartition(".") for d in displays for field in d.truth_fields}
    found = {k: getattr(holders[of], name) for k, (of, _, name) in paths.items() if of in holders}
    return {k: () if v is None else tuple(numbers_in((v,))) for k, v in found.items()}


def command_text(command: str, arguments: object) -> str:
    """`command` is the name of its class."""
    names = (k.name for k in shipped_kinds() if command in (c.__name__ for c in k.commands))
    display = _display_classes().get(next(names, ""), Display)
    return display.command_text(arguments) if isinstance(arguments, dict) else ""
