"""What every fault has: a target, a trigger, and an effect that can be switched on and off."""

from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from flatfleet.fsw.config.parameters import MAX_DURATION_S, Parameters, Period
from flatfleet.hil.faults.target import FaultTarget, ScenarioView

EVENT_KEYS = ("on_event", "on_detail", "on_spacecraft", "delay_s")


class Fault(Parameters):
    """One `[[faults]]` table. With no trigger it begins at once."""

    name: str | None = None
    spacecraft: str | None = None
    at_s: Period | None = None
    on_event: str | None = None
    on_detail: str | None = None
    on_spacecraft: str | None = None
    delay_s: Period = 0.0
    duration_s: Annotated[float, Field(ge=1e-6, le=MAX_DURATION_S)] | None = None

    may_be_fleet_wide: ClassVar[bool] = False
    """With no `spacecraft`, it strikes all of them."""
    is_momentary: ClassVar[bool] = False
    """It happens once, and leaves nothing to clear."""
    is_setting: ClassVar[bool] = False
    """It overwrites a setting that another fault may also hold, so beginning it twice is safe."""

    @model_validator(mode="after")
    def _check_trigger(self) -> Self:
        if self.on_event is None and (self.on_detail or self.on_spacecraft or self.delay_s):
            raise ValueError("on_detail, on_spacecraft and delay_s need on_event")
        if self.is_momentary and self.duration_s is not None:
            raise ValueError("duration_s does not apply: this fault happens once")
        return self

    def check(self, scenario: ScenarioView, index: int | None) -> None:
        """Raise `InputError` unless the spacecraft has what this fault strikes."""

    def check_bench(self, run: FaultTarget, index: int | None) -> None:
        """Raise `InputError` unless the run's bench can do this."""

    def begin(self, run: FaultTarget, index: int | None, stream: np.random.Generator) -> object:
        """Take effect. What it returns is handed to `end`."""
        raise NotImplementedError

    def end(self, run: FaultTarget, index: int | None, effect: object) -> None:
        """Undo `begin`."""
