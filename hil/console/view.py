"""All that the screen shows at one moment, and where it comes from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from flatfleet.fsw.maths.vectors import Array
from flatfleet.hil.console.frames import Answer, Frame, Welcome
from flatfleet.hil.devices.control import Control, controls
from flatfleet.hil.devices.summary import DeviceSummary
from flatfleet.hil.operations.requests import AnyRequest
from flatfleet.hil.results.result import LoggedEvent

LAMP_GLOW_S = 1.0
"""A valve's lamp glows for this much wall time after it has shut, so that short pulses show."""


@dataclass
class View:
    welcome: Welcome
    frame: Frame
    events: Sequence[LoggedEvent]
    relative_m: Array
    """Recent positions in the first spacecraft's LVLH frame: by sample, spacecraft and axis."""
    ranges: Array
    """Rows of time and the least and greatest distance in the fleet."""
    navigation: Array
    """Rows of time, error and three sigma for the spacecraft `navigator`."""
    glow_from_s: float
    """Valves that moved after this mission time still glow."""
    is_recording: bool = False
    trouble: str = ""
    """Why all this is out of date, if it is."""
    measured_speed: float | None = None
    selected: int = 0
    navigator: int = 0
    """The selected spacecraft or, if nothing estimates its position, the first that has that."""
    scroll: int = 0

    @property
    def devices(self) -> list[DeviceSummary]:
        return [device for design in self.welcome.fleet for device in design.devices]

    @property
    def controls(self) -> list[Control]:
        """Those whose keys the screen tells of."""
        return [control for control in controls() if control.is_listed(self.devices)]


class Source(Protocol):
    """A live run or a recording."""

    def refresh(self, navigator: int) -> View | None:
        """The newest view, or None while there is none yet. It never waits."""

    def ask(self, request: AnyRequest) -> None: ...

    def take_answers(self) -> list[Answer]: ...
