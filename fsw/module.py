"""What a flight module is."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.maths.vectors import Vec3
from flatfleet.fsw.messages.base import Message
from flatfleet.fsw.vehicle import Vehicle

INTERFACE_VERSION = 1

P = TypeVar("P", bound=Parameters)


@dataclass(frozen=True)
class Context:
    """What a spacecraft was told before launch. None of it is truth."""

    fleet: tuple[Vehicle, ...]
    """Every spacecraft's design; the first is the reference."""
    index: int
    command_lead_s: float = 0.0
    """How long after its tick a command takes effect."""
    pole_gcrf: Vec3 = (0.0, 0.0, 1.0)
    """The Earth's axis at the epoch, for on-board gravity models."""
    epoch_j2000_s: float = 0.0
    """The epoch, in UTC seconds after 2000-01-01 12:00, for on-board ephemerides."""

    @property
    def vehicle(self) -> Vehicle:
        return self.fleet[self.index]

    @property
    def name(self) -> str:
        return self.vehicle.name


class Module(Generic[P]):
    """Parameters, state, and a step from typed inputs to typed outputs.

    Subclass `Module[YourParameters]` and write `step` as a generator. Its signature is its wiring:

        def step(self, t_ns: int, fix: GnssFix, edges: list[ValveEdge]) -> Iterator[A | B]:

    - `X` is the latest `X`; the step is skipped until there is one.
    - `X | None` is the latest `X`, if any.
    - `list[X]` is every `X` published since this module's last step, while it was running.
    - What it yields is published at once, so later modules see it in the same tick.

    A module reads no clock, file, socket or global random state. Its constructor raises
    `InputError` for parameters or hardware that it cannot work with.
    """

    interface_version: ClassVar[int] = INTERFACE_VERSION
    step: Callable[..., Iterator[Any]]
    period_s: float = 0.0
    """The time to the next step in the present mode; the executive sets it before any step."""
    conditions: tuple[str, ...] = ()
    """The names of the `Condition`s that it publishes."""
    guards: tuple[str, ...] = ()
    """The names of the `Condition`s that it needs."""
    modes: tuple[str, ...] = ()
    """The modes that it can put the spacecraft in."""

    def __init__(self, parameters: P, context: Context) -> None:
        self.parameters = parameters
        self.context = context

    def stop(self, t_ns: int, mode: str) -> Iterator[Message]:
        """Called when a new mode does not run this module, to undo any command that is held."""
        return iter(())
