"""How a scenario is run, as opposed to what it is."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from flatfleet.drivers.bench.building import BUILT_IN
from flatfleet.fsw.config.errors import InputError

EMULATED_BENCHES = BUILT_IN
OVERRUN_POLICIES = ("catch-up", "slip", "abort")
_SPEEDS = (1e-3, 1e6)


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keyword arguments of `run`, which match the flags of `flatfleet run`."""

    bench: str = "sim"
    speed: float | Literal["max"] | None = None
    arm: bool = False
    from_s: float = 0.0
    out: str | os.PathLike[str] | None = None
    force: bool = False
    overrun: str = "catch-up"
    priority: int = 0
    cpu: int | None = None
    nodes: Mapping[str, str] = field(default_factory=dict)
    """Spacecraft whose flight software runs on a node, each with its address."""
    secret_file: str | os.PathLike[str] | None = None
    strict: bool = False
    """Fail the run for any concern that the scenario does not expect."""

    def __post_init__(self) -> None:
        pace = self.pace
        if pace is not None and not (math.isfinite(pace) and _SPEEDS[0] <= pace <= _SPEEDS[1]):
            raise InputError(f"--speed: should be max, or from {_SPEEDS[0]:g} to {_SPEEDS[1]:g}")
        if self.overrun not in OVERRUN_POLICIES:
            raise InputError(f"--overrun: should be one of {', '.join(OVERRUN_POLICIES)}")
        if not 0 <= self.priority <= 99:
            raise InputError("--priority: should be from 0 to 99")

    @property
    def pace(self) -> float | None:
        """Mission seconds for each second of wall clock; None in lockstep."""
        if self.speed is None:
            return None if self.bench in EMULATED_BENCHES else 1.0
        return None if self.speed == "max" else self.speed
