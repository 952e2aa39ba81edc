"""The tables of a scenario file, format 1."""

import re
from datetime import UTC, date, datetime, time, timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from flatfleet.fsw.config.parameters import NonNegative, Parameters, Positive
from flatfleet.sim.crosslink import CrosslinkSettings
from flatfleet.sim.settings import Environment, Spacecraft

MAX_SPACECRAFT = 1000
MAX_DURATION_S = 100 * 365.25 * 86400
MIN_TICK_S = 1e-4

_MONTHS = (
    "JANUARY",
    "FEBRUARY",
    "MARCH",
    "APRIL",
    "MAY",
    "JUNE",
    "JULY",
    "AUGUST",
    "SEPTEMBER",
    "OCTOBER",
    "NOVEMBER",
    "DECEMBER",
)

Period = Annotated[float, Field(ge=0, le=MAX_DURATION_S)]
Interval = Annotated[float, Field(ge=MIN_TICK_S, le=MAX_DURATION_S)]


class Record(Parameters):
    truth_period_s: Interval = 60.0
    telemetry: bool = True


class Flight(Parameters):
    tick_s: Interval = 1.0
    command_lead_s: Annotated[NonNegative, Field(le=10)] = 0.05
    command_expiry_s: Annotated[Positive, Field(le=10)] = 0.25
    initial_mode: str = "NOMINAL"
    end_mode: str | None = None


class Placement(Parameters):
    """The keys that every sensor, module and metric table has besides its own parameters."""

    use: str | None = None
    period_s: Period | dict[str, Period] | None = None
    spacecraft: tuple[str, ...] | None = None
    before: str | None = None


class Requirement(Parameters):
    name: str
    metric: str
    min: float | None = None
    max: float | None = None

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("needs min, max or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max")
        return self


class Settings(Parameters):
    """A whole scenario. Sensor, module and metric tables are checked by what they select."""

    format: Literal[1]
    description: str = ""
    epoch: datetime
    duration_s: Interval
    seed: Annotated[int, Field(ge=0)] = 0
    record: Record = Record()
    environment: Environment = Environment()
    spacecraft: Annotated[tuple[Spacecraft, ...], Field(min_length=1)]
    flight: Flight = Flight()
    crosslink: CrosslinkSettings = CrosslinkSettings()
    sensors: dict[str, dict[str, Any]] = Field(default_factory=dict)
    modules: dict[str, dict[str, Any]] = Field(default_factory=dict)
    metrics: dict[str, dict[str, Any]] = Field(default_factory=dict)
    faults: tuple[dict[str, Any], ...] = ()
    requirements: tuple[Requirement, ...] = ()

    @field_validator("epoch", mode="before")
    @classmethod
    def _read_epoch(cls, value: Any) -> Any:
        if isinstance(value, str):
            value = _parse_epoch(value)
        if isinstance(value, date) and not isinstance(value, datetime):
            value = datetime.combine(value, time())
        if not isinstance(value, datetime):
            raise ValueError(f"should be a date such as 2024-01-20T17:30:00Z, not {value!r}")
        if not 1972 <= value.year <= 2100:
            raise ValueError(f"should lie from 1972 to 2100, not in {value.year}")
        return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)

    @field_validator("spacecraft")
    @classmethod
    def _check_names(cls, fleet: tuple[Spacecraft, ...]) -> tuple[Spacecraft, ...]:
        names = [spacecraft.name for spacecraft in fleet]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"two are named '{name}'")
        return fleet


def _parse_epoch(text: str) -> datetime:
    if re.match(r"\d{1,2}[/.-]\d{1,2}[/.-]\d{2,4}\b", text):
        raise ValueError(f"'{text}' could be day or month first; write it as YYYY-MM-DD")
    iso = re.sub(r"^(\d{4})[/.](\d\d)[/.](\d\d)", r"\1-\2-\3", text.upper())
    iso = re.sub(r"\s*(UTC|GMT|Z)$", "", iso)
    # Month names are matched here, since strptime's depend on the locale.
    named = re.match(r"(\d\d?)[ -]([A-Z]{3,9})[ -](\d{4})|([A-Z]{3,9}) (\d\d?),? (\d{4})", iso)
    if named:
        day, month, year = named.group(1, 2, 3) if named[1] else named.group(5, 4, 6)
        number = next((n for n, name in enumerate(_MONTHS, 1) if name.startswith(month)), 0)
        iso = f"{year}-{number:02}-{day:0>2}{iso[named.end() :]}"
    ordinal = re.match(r"(\d{4})-(\d{3})\b", iso.replace("T", " "))
    if ordinal and 1000 < int(ordinal[1]) < 9999:
        on = date(int(ordinal[1]), 1, 1) + timedelta(int(ordinal[2]) - 1)
        iso = f"{on}{iso[ordinal.end() :]}" if on.year == int(ordinal[1]) else iso
    try:
        return datetime.fromisoformat(re.sub(r"\s+(?=[+-])", "", iso))
    except ValueError:
        raise ValueError(f"should be a date such as 2024-01-20T17:30:00Z, not '{text}'") from None
