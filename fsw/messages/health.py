"""What the health monitors tell the fault manager, and what the operator tells them all."""

from typing import Literal

from flatfleet.fsw.messages.base import Crosslink, Message, Reading

Trouble = Literal[
    "valve_stuck_open",
    "valve_stuck_shut",
    "valve_weak",
    "propellant_leak",
    "unexpected_acceleration",
    "wheel_dead",
    "sensor_stale",
    "sensor_frozen",
]


class Finding(Message, frozen=True):
    """A fault that a monitor has confirmed, or one that has passed."""

    trouble: Trouble
    detail: str
    number: int = 0
    """Of the valve or wheel."""
    sensor: str = ""
    present: bool = True


class ResetHealth(Reading, frozen=True):
    """The operator has every finding forgotten, and the latch valve opened again."""


class Heartbeat(Crosslink, frozen=True):
    """Says only that its sender can be heard."""
