"""What a replay comes to."""

import dataclasses
from typing import Any, NamedTuple


class Difference(NamedTuple):
    """The first thing that flight software did otherwise than in the recording."""

    t_s: float
    spacecraft: str
    module: str
    message: str
    field: str
    """Empty if the message as a whole is missing, new, or out of order."""
    recorded: Any
    replayed: Any

    def __str__(self) -> str:
        what = ".".join(filter(None, (self.message, self.field)))
        return (
            f"at {self.t_s:.15g} s on {self.spacecraft}, module {self.module}, {what}: "
            f"recorded {self.recorded!s:.300}, replayed {self.replayed!s:.300}"
        )


@dataclasses.dataclass
class Replay:
    tolerance: float
    difference: Difference | None = None
    t_s: float = 0.0
    """Of the last tick that was replayed."""
    ticks: int = 0
    commands: int = 0
    messages: int = 0
    """All that were compared, commands included."""
    jobs: int = 0
    """Planners' jobs that were solved again."""
    largest_difference: float = 0.0
    truncated: bool = False
    notes: list[str] = dataclasses.field(default_factory=list)
    fault: str = ""
    """Why it fails although nothing differed: damage, or that nothing was compared."""

    @property
    def passed(self) -> bool:
        return self.difference is None and not self.fault

    def to_json(self) -> dict[str, Any]:
        """What `flatfleet replay --json` prints."""
        difference = self.difference._asdict() if self.difference else None
        return {"passed": self.passed, **vars(self), "difference": difference}
