"""The tables of a scenario file, format 1."""

from collections import Counter
from datetime import datetime
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from flatfleet.fsw.config.dates import read_epoch
from flatfleet.fsw.config.parameters import (
    MAX_DURATION_S,
    NonNegative,
    Parameters,
    Period,
    Positive,
)
from flatfleet.fsw.config.text import suggest
from flatfleet.hil.results.result import ConcernName
from flatfleet.sim.crosslink import CrosslinkSettings
from flatfleet.sim.settings import Environment, Spacecraft

MAX_SPACECRAFT = 1000
MIN_TICK_S = 1e-4


def _off_or_long_enough(period_s: float) -> float:
    if 0 < period_s < MIN_TICK_S:
        raise ValueError(f"should be 0, which is off, or at least {MIN_TICK_S:g}, not {period_s:g}")
    return period_s


StepPeriod = Annotated[Period, AfterValidator(_off_or_long_enough)]
Interval = Annotated[float, Field(ge=MIN_TICK_S, le=MAX_DURATION_S)]


class Record(Parameters):
    truth_period_s: Interval = 60.0
    telemetry: bool = True


class FlightSettings(Parameters):
    tick_s: Interval = 1.0
    command_lead_s: Annotated[NonNegative, Field(le=10)] = 0.05
    command_expiry_s: Annotated[Positive, Field(le=10)] = 0.25
    initial_mode: str = "NOMINAL"
    end_mode: str | None = None


class Placement(Parameters):
    """The keys that the table of every part has besides its own parameters."""

    use: str | None = None
    period_s: StepPeriod | dict[str, StepPeriod] | None = None
    spacecraft: tuple[str, ...] | None = None
    before: str | None = None


class Requirement(Parameters):
    name: str
    metric: str
    min: float | None = None
    max: float | None = None
    assumes: tuple[str, ...] = ()
    """Dotted keys on whose values its limits rest. Changing one, but not the limits, drops it."""

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("needs min, max or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max")
        return self


def _known_concern(name: Any) -> Any:
    if isinstance(name, str) and name not in get_args(ConcernName):
        raise ValueError(f"there is no concern '{name}'; {suggest(name, get_args(ConcernName))}")
    return name


class Expectation(Parameters):
    """A concern that the scenario is meant to raise."""

    name: Annotated[ConcernName, BeforeValidator(_known_concern)]
    detail: str = ""
    """Only a concern whose detail holds this text is expected."""
    reason: str = ""


def _as_table(item: Any) -> Any:
    return {"name": item} if isinstance(item, str) else item


class Settings(Parameters):
    """A whole scenario. The tables of its parts are checked by what they select."""

    format: Literal[1]
    description: str = ""
    epoch: Annotated[datetime, BeforeValidator(read_epoch)]
    duration_s: Interval
    seed: Annotated[int, Field(ge=0)] = 0
    record: Record = Record()
    environment: Environment = Environment()
    spacecraft: Annotated[tuple[Spacecraft, ...], Field(min_length=1)]
    flight: FlightSettings = FlightSettings()
    crosslink: CrosslinkSettings = CrosslinkSettings()
    sensors: dict[str, dict[str, Any]] = Field(default_factory=dict)
    modules: dict[str, dict[str, Any]] = Field(default_factory=dict)
    metrics: dict[str, dict[str, Any]] = Field(default_factory=dict)
    actuators: dict[str, dict[str, Any]] = Field(default_factory=dict)
    effects: dict[str, dict[str, Any]] = Field(default_factory=dict)
    faults: tuple[dict[str, Any], ...] = ()
    requirements: tuple[Requirement, ...] = ()
    strict: bool = False
    expect: tuple[
        Annotated[
            Expectation,
            BeforeValidator(_as_table, json_schema_input_type=Expectation | ConcernName),
        ],
        ...,
    ] = ()

    @field_validator("spacecraft", "requirements")
    @classmethod
    def _check_names(cls, tables: tuple[Any, ...]) -> tuple[Any, ...]:
        for name, count in Counter(table.name for table in tables).items():
            if count > 1:
                raise ValueError(f"two are named '{name}'")
        return tables
