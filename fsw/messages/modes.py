"""What mode managers tell each other and the operator."""

from flatfleet.fsw.messages.base import Crosslink, Message, ModeRequest


class FleetMode(Message, frozen=True):
    """One decision. The higher `number` wins, then the lower `author` (a spacecraft's index)."""

    number: int
    author: int
    mode: str
    since_ns: int
    reason: str = ""


class ModeReport(Crosslink, frozen=True, omit_defaults=True):
    """A member's guards for the coordinator or, with no `to`, the coordinator's word to all."""

    t_ns: int
    fleet_mode: FleetMode
    to: str = ""
    away: bool = False
    """The sender has left the fleet's mode."""
    holding: tuple[str, ...] = ()
    failing: tuple[tuple[str, str], ...] = ()
    """Guards and their reasons."""
    request: ModeRequest | None = None

    def is_for(self, spacecraft: str) -> bool:
        return self.to in ("", spacecraft)


class NextMode(Message, frozen=True):
    mode: str
    blocked_by: tuple[str, ...]
    """Each guard or time that is still awaited, with its reason when the list last changed."""


class ModeStatus(Message, frozen=True):
    """Published on change. The coordinator lists the fleet's guards, a member its own."""

    mode: str
    fleet_mode: str
    coordinator: str
    next_modes: tuple[NextMode, ...]
