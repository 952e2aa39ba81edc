"""What a run comes to."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

Ending = Literal["completed", "stopped", "interrupted", "module_error", "not_finite", "bench_fault"]
ConcernName = Literal[
    "commands_late",
    "commands_not_delivered",
    "end_mode_not_reached",
    "ended_in_safe",
    "error_event",
    "fault_never_began",
    "nothing_judged",
    "reentry",
    "tank_empty",
    "unknown_event",
]

EXIT_FAILED = 1
EXIT_BAD_INPUT = 2
EXIT_BENCH_FAULT = 3
EXIT_INTERRUPTED = 130


class Verdict(NamedTuple):
    """One requirement. `passed` is None if the run ended before it could be judged."""

    name: str
    metric: str
    value: float | None
    min: float | None
    max: float | None
    passed: bool | None
    t_s: float | None

    @property
    def limit(self) -> float | None:
        """The one limit; of two, the one nearer to the value."""
        limits = [limit for limit in (self.max, self.min) if limit is not None]
        return min(limits, key=lambda limit: abs(limit - (self.value or 0.0)))

    @property
    def limit_text(self) -> str:
        if self.min is not None and self.max is not None:
            return f"{self.min:g} to {self.max:g}"
        return f">= {self.min:g}" if self.max is None else f"<= {self.max:g}"


class Concern(NamedTuple):
    """A reason to doubt a pass, which no requirement had to ask about."""

    name: str
    detail: str
    expected: bool = False
    """The scenario's `expect` names it, so it does not fail a strict run."""
    reason: str = ""
    """Why it is expected, if `expect` says."""


class LoggedEvent(NamedTuple):
    t_s: float
    spacecraft: str
    severity: str
    name: str
    detail: str


@dataclass(frozen=True)
class Result:
    scenario: str
    seed: int
    bench: str
    ending: Ending
    fault: str
    """Why a run ended in a module error, a value that is not finite or a bench fault."""
    t_s: float
    requirements: list[Verdict]
    metrics: dict[str, float]
    commands: dict[str, int]
    """Counts by outcome."""
    timing: dict[str, Any]
    events: list[LoggedEvent]
    """The first 100,000, then the first warning or error of each name; the recording has all."""
    recording: Path | None
    concerns: list[Concern] = field(default_factory=list)
    strict: bool = False
    """Whether a concern that is not expected fails the run."""

    @property
    def passed(self) -> bool:
        return self.exit_status == 0

    @property
    def exit_status(self) -> int:
        if self.ending == "bench_fault":
            return EXIT_BENCH_FAULT
        if self.ending == "interrupted":
            return EXIT_INTERRUPTED
        failed = any(verdict.passed is False for verdict in self.requirements)
        failed |= self.strict and not all(concern.expected for concern in self.concerns)
        return EXIT_FAILED if failed or self.ending in ("module_error", "not_finite") else 0

    def to_json(self) -> dict[str, Any]:
        """What `flatfleet run --json` prints."""
        return {
            "passed": self.passed,
            "scenario": self.scenario,
            "seed": self.seed,
            "bench": self.bench,
            "ending": self.ending,
            "fault": self.fault,
            "t_s": self.t_s,
            "requirements": [v._asdict() | {"limit": v.limit} for v in self.requirements],
            "concerns": [concern._asdict() for concern in self.concerns],
            "strict": self.strict,
            "metrics": self.metrics,
            "commands": self.commands,
            "timing": self.timing,
            "recording": str(self.recording) if self.recording else None,
        }
