"""A mission's modes and its one table of transitions."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from flatfleet.fsw.config.parameters import NonNegative, Parameters, Positive
from flatfleet.fsw.config.text import suggest
from flatfleet.fsw.messages.base import SAFE

ANY_MODE = "*"
FLEET_COMPLETE = "fleet_complete"
"""The manager's own condition: no spacecraft has left the fleet's mode."""

Name = Annotated[str, Field(min_length=1, max_length=64)]


def split_guard(guard: str) -> tuple[str, bool]:
    """A guard's condition, and whether it is negated."""
    return guard.removeprefix("not ").strip(), guard.startswith("not ")


class Transition(Parameters):
    """One row. A guard is the name of a `Condition`, or `not` and such a name."""

    source: Name | tuple[Name, ...] = Field(alias="from")
    to: Name
    on_all: tuple[Name, ...] = ()
    """Guards that must each hold on every spacecraft."""
    on_any: tuple[Name, ...] = ()
    """Guards that must each hold on at least one spacecraft."""
    due: tuple[Name, ...] = ()
    """Guards of timing, as `on_any`. Once they hold, a failing guard is reported as a refusal."""
    after_s: NonNegative = 0.0
    """The least time in the mode."""
    at_s: NonNegative = 0.0
    """The least mission time."""
    ignoring: tuple[Name, ...] = ()
    """Spacecraft that have no say."""
    alone: bool = False
    """Each spacecraft judges its own guards and moves without the others."""
    on_request: bool = False
    """Taken only when the operator asks."""

    @property
    def sources(self) -> tuple[str, ...]:
        return (self.source,) if isinstance(self.source, str) else self.source

    @property
    def guards(self) -> tuple[str, ...]:
        return self.due + self.on_all + self.on_any

    @property
    def is_timed(self) -> bool:
        return bool(self.due or self.after_s or self.at_s)

    def leaves(self, mode: str) -> bool:
        """`*` leaves out SAFE, so that nothing ends it by accident."""
        return mode in self.sources or (ANY_MODE in self.sources and mode not in (SAFE, self.to))

    def label(self) -> str:
        """What the row waits for, in words."""
        parts = ["request"] if self.on_request else []
        parts += [f"mission time {self.at_s:.10g} s"] if self.at_s else []
        parts += [f"after {self.after_s:.10g} s"] if self.after_s else []
        parts += [*self.due, *self.on_all]
        parts += [guard if self.alone else f"{guard} on any" for guard in self.on_any]
        return (", ".join(parts) or "at once") + (" (alone)" if self.alone else "")


class ModeTable(Parameters):
    """The first mode is the initial one. Earlier transitions win. SAFE always exists."""

    modes: Annotated[tuple[Name, ...], Field(min_length=1)]
    transitions: tuple[Transition, ...] = ()
    safe_when: tuple[Name, ...] = ()
    """Guards of which any one sends its spacecraft to SAFE alone, ahead of every transition."""
    stale_after_s: Positive | None = None
    """A condition's life; by default three of its own periods, or of the manager's if longer."""
    heartbeat_steps: Annotated[int, Field(ge=1)] = 10

    @model_validator(mode="after")
    def _check_graph(self) -> Self:
        if len(set(self.modes)) < len(self.modes) or ANY_MODE in self.modes:
            raise ValueError(f"modes must be distinct, and none may be '{ANY_MODE}'")
        for number, row in enumerate(self.transitions, start=1):
            if not row.sources:
                raise ValueError(f"transition {number} lists no mode in 'from'")
            for mode in (*(source for source in row.sources if source != ANY_MODE), row.to):
                if mode not in self.all_modes:
                    hint = suggest(mode, self.all_modes)
                    raise ValueError(f"transition {number} names the unknown mode '{mode}'; {hint}")
            if row.to in row.sources:
                raise ValueError(f"transition {number} leads from '{row.to}' to itself")
        reached = {self.modes[0], SAFE}
        for _ in self.modes:
            reached |= {row.to for mode in reached for row in self.rows_from(mode)}
        for mode in self.modes:
            if mode not in reached:
                raise ValueError(f"mode '{mode}' cannot be reached from '{self.modes[0]}'")
        return self

    @property
    def all_modes(self) -> tuple[str, ...]:
        return self.modes if SAFE in self.modes else (*self.modes, SAFE)

    @property
    def rows(self) -> tuple[Transition, ...]:
        """Every transition in order of priority, with the built-in ones to SAFE."""
        to_safe = {"from": ANY_MODE, "to": SAFE, "alone": True}
        faults = (Transition.model_validate({**to_safe, "on_all": [g]}) for g in self.safe_when)
        request = Transition.model_validate({**to_safe, "on_request": True})
        return *faults, *self.transitions, request

    def rows_from(self, mode: str) -> tuple[Transition, ...]:
        return tuple(row for row in self.rows if row.leaves(mode))

    def diagram(self) -> str:
        """The table as a Mermaid state diagram."""
        nodes = {mode: f"m{number}" for number, mode in enumerate((*self.all_modes, ANY_MODE))}
        lines = ["stateDiagram-v2"]
        for mode, node in nodes.items():
            lines.append(f"{node}: {'any mode' if mode == ANY_MODE else _as_text(mode)}")
        lines.append(f"[*] --> {nodes[self.modes[0]]}")
        for row in self.rows:
            label = _as_text(row.label())
            lines += [f"{nodes[source]} --> {nodes[row.to]}: {label}" for source in row.sources]
        return "\n    ".join(lines)


def _as_text(text: str) -> str:
    return "".join(c if c.isalnum() or c in " _,.()-" else f"#{ord(c)};" for c in text)
