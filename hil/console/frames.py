"""What a run and its console say to each other: format 1. Playback builds the same frames."""

from typing import Any

import msgspec

from flatfleet.drivers.rig.contract import LinkStatus
from flatfleet.fsw.messages.modes import NextMode
from flatfleet.hil.analysis.limits import DistanceLimit
from flatfleet.hil.operations.requests import AnyRequest
from flatfleet.hil.results.result import Concern, LoggedEvent, Verdict

FORMAT = 1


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


class Design(msgspec.Struct):
    """One spacecraft's devices and their limits."""

    name: str
    propellant_kg: float
    pulse_limits_s: list[tuple[float, float]]
    has_latch: bool
    panel_stops_deg: tuple[float, float] | None
    wheels: int
    max_torque_n_m: float
    max_wheel_speed_rad_s: float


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
    valves: list[tuple[bool, float | None]]
    """Whether each is open as its device reported, and when it last moved."""
    latch_open: bool
    panel_rad: float
    wheel_speeds_rad_s: tuple[float, ...]
    next_modes: tuple[NextMode, ...]
    navigation: tuple[float, float, float] | None
    """The time, error and three-sigma bound of the newest estimate of its position."""


class CommandLine(msgspec.Struct, array_like=True):
    id: int
    t_s: float
    spacecraft: str
    device: str
    source: str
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
