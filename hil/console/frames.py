"""What a run and its console say to each other: format 2. Playback builds the same frames."""

import functools
from typing import Any

import msgspec

from flatfleet.drivers.rig.contract import LinkStatus
from flatfleet.fsw.config.parameters import parse_table
from flatfleet.fsw.devices.kind import Values
from flatfleet.fsw.messages.modes import NextMode
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.analysis.limits import DistanceLimit
from flatfleet.hil.devices.display import Display, displays_of
from flatfleet.hil.devices.summary import DeviceSummary
from flatfleet.hil.operations.requests import AnyRequest
from flatfleet.hil.results.result import Concern, LoggedEvent, Verdict

FORMAT = 2


class Poll(msgspec.Struct, tag=True):
    """Asks for one frame. A console that has frozen asks for none, and so costs nothing."""

    craft: int = 0
    """The spacecraft whose navigation history is wanted."""


class Ask(msgspec.Struct, tag=True):
    request: AnyRequest
    asked_ns: int
    """On the host's monotonic clock, so that a request that was held up can be refused."""


class Answer(msgspec.Struct, tag=True):
    done: bool
    text: str


class Design(msgspec.Struct, dict=True):
    """One spacecraft."""

    name: str
    table: dict[str, Any]
    """The keys of its `Vehicle`."""
    devices: list[DeviceSummary]

    @functools.cached_property
    def vehicle(self) -> Vehicle:
        return parse_table(Vehicle, self.table)

    @functools.cached_property
    def displays(self) -> dict[str, Display]:
        return displays_of(self.vehicle, self.devices)


class Welcome(msgspec.Struct, tag=True):
    """What stays the same through a run."""

    format: int
    scenario: str
    bench: str
    is_real: bool
    is_paced: bool
    duration_s: float
    truth_period_s: float
    fleet: list[Design]
    modes: list[str] = []
    fault_kinds: dict[str, tuple[str, dict[str, str]]] = {}
    """Each kind's line of help, and its keys with their defaults as text."""


class CraftState(msgspec.Struct, array_like=True):
    mode: str
    propellant_kg: float
    truth: dict[str, Values]
    """The fields that its devices' displays ask for."""
    reports: dict[str, dict[int, tuple[float, Values]]]
    """By device and output, the time and numbers of the last report."""
    next_modes: tuple[NextMode, ...]
    navigation: tuple[float, float, float] | None
    """The time, error and three-sigma bound of the newest estimate of its position."""
    blinded: dict[str, str] = {}
    """For each sensor that can be blinded, what blinds it now, if anything."""


class CommandLine(msgspec.Struct, array_like=True):
    id: int
    t_s: float
    spacecraft: str
    device: str
    source: str
    command: str
    arguments: Any
    outcome: str
    round_trip_ms: float | None
    actuation_ms: float | None
    """From the decision to the device's action."""


class Frame(msgspec.Struct, tag=True):
    t_s: float
    """The last tick, at which everything here was true."""
    clock_s: float
    """Mission time now, which in a paced run moves on between ticks."""
    speed: float | None
    paused: bool
    armed: bool
    fleet: list[CraftState]
    commands: list[CommandLine]
    outcomes: dict[str, int]
    links: list[LinkStatus]
    timing: dict[str, Any]
    requirements: list[Verdict]
    limits: list[DistanceLimit]
    faults: list[tuple[int, str]]
    ending: str = ""
    """Set once the run is over: its verdict, or what ended it."""
    events: list[LoggedEvent] = []
    """Those since the last frame."""
    samples: bytes = b""
    """Since the last frame, rows of float64: time, then each spacecraft's position and velocity."""
    navigation: list[tuple[float, float, float]] = []
    navigation_of: int = 0
    concerns: list[Concern] = []
    """Known once the run is over."""
