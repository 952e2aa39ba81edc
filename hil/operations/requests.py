"""What an operator can ask of a run. Each request that is carried out is recorded as it is."""

import functools
import operator
from typing import TYPE_CHECKING, Any

from flatfleet.fsw.messages.base import Message
from flatfleet.hil.devices.control import controls
from flatfleet.hil.devices.form import DeviceRequest


class Request(Message, frozen=True, tag=True):
    """Those of devices are in hil/devices."""


class MakeSafe(Request, frozen=True):
    """Switch every device off, refuse all commands until `Arm`, and ask for the mode SAFE."""


class Arm(Request, frozen=True):
    pass


class RequestMode(Request, frozen=True):
    mode: str
    craft: str | None = None
    """None asks every spacecraft."""


class InjectFault(Request, frozen=True):
    table: dict[str, Any]
    """As in a scenario's `[[faults]]`."""


class ClearFault(Request, frozen=True):
    number: int


class ResetMonitors(Request, frozen=True):
    """Have the health monitors forget the faults that they have found."""


class Send(Request, frozen=True):
    """A script's message: a command to a device, or anything else to flight software."""

    craft: str
    topic: str
    message: Any
    """The message, or its fields when read from a recording."""
    force: bool = False


class Pause(Request, frozen=True):
    paused: bool


class Step(Request, frozen=True):
    """Go on to the next tick that has work, and pause there."""


class SetSpeed(Request, frozen=True):
    speed: float | None
    """None is as fast as the host can."""


class StopRun(Request, frozen=True):
    pass


if TYPE_CHECKING:
    OfDevice = DeviceRequest
else:
    OfDevice = functools.reduce(operator.or_, (control.request for control in controls()))

ConsoleOperation = (
    MakeSafe | Arm | RequestMode | OfDevice | InjectFault | ClearFault | ResetMonitors
)
Operation = ConsoleOperation | Send
"""The requests that change what happens, as opposed to how fast."""
TimeControl = Pause | Step | SetSpeed
AnyRequest = ConsoleOperation | TimeControl | StopRun
"""What a console may ask. It cannot force a command."""
