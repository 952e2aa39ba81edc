"""Dates and times as people write them. Nothing here depends on the locale or the time zone."""

import re
from datetime import UTC, date, datetime, time, timedelta, timezone

FIRST_YEAR, LAST_YEAR = 1972, 2099

# Not from `calendar` or `strptime`, whose names are those of the locale.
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
_WEEKDAY = re.compile(r"^(MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? ")
_GAP = r"[ ,./-]{0,2}"
_YEAR, _NAME, _DAY = r"(?P<y>\d{4})", r"(?P<m>[A-Z]{3,9})", r"(?P<d>\d\d?)(?:ST|ND|RD|TH)?"
_DATES = tuple(
    re.compile(pattern + r"(?!\d)")
    for pattern in (
        _YEAR + r"[ ./-](?P<m>\d\d?)[ ./-](?P<d>\d\d?)",
        _YEAR + r"(?P<m>\d\d)(?P<d>\d\d)",
        _YEAR + r"[/-]?(?P<ordinal>\d{3})",
        _YEAR + r"-?W(?P<week>\d\d)-?(?P<d>\d)",
        _GAP.join((_YEAR, _NAME, _DAY)),
        _GAP.join((_DAY, _NAME, _YEAR)),
        _GAP.join((_NAME, _DAY + r"\b", _YEAR)),
    )
)
_EITHER_ORDER = re.compile(r"(\d\d?)[./-](\d\d?)[./-](\d{4}|\d\d)(?!\d)")
_TIME = re.compile(
    r"((?:T|,? |_)(?P<hour>\d\d|\d(?=:| ?[AP]M))"
    r"(:?(?P<minute>\d\d)(:?(?P<second>\d\d)([.,](?P<fraction>\d+))?)?)?( ?(?P<half>[AP])M)?)?"
    r" ?(?P<zone>[A-Z]+)?"
    r" ?((?P<sign>[+-])(?P<hours>\d\d?)(:?(?P<minutes>[0-5]\d))?)?"
)
_UTC_NAMES = (None, "Z", "UT", "UTC", "UTCG", "GMT")
_LONGEST = 100


def read_epoch(value: object) -> datetime:
    """A scenario's start, in UTC. Raises `ValueError`."""
    if isinstance(value, str):
        value = parse_date(value)
    if not isinstance(value, date):
        raise ValueError(f"should be a date such as 2024-01-20T17:30:00Z, not {value!s:.60}")
    epoch = value if isinstance(value, datetime) else datetime.combine(value, time())
    epoch = epoch if epoch.tzinfo else epoch.replace(tzinfo=UTC)
    if not FIRST_YEAR <= epoch.year <= LAST_YEAR:
        raise ValueError(f"should lie from {FIRST_YEAR} to {LAST_YEAR}, not in {epoch.year}")
    return epoch.astimezone(UTC)


def is_day_first(text: str) -> bool | None:
    """True for 20/01/2024 and False for 01/20/2024; None if this date does not show it."""
    found = _EITHER_ORDER.match(text.strip())
    if not found or (int(found[1]) > 12) == (int(found[2]) > 12):
        return None
    return int(found[1]) > 12


def parse_date(text: str, day_first: bool | None = None) -> datetime:
    """A date, with or without a time, in UTC unless it has an offset. Raises `ValueError`.

    `day_first` is the order of day and month, where other dates of the same file have shown it.
    """
    shown = f"'{text:.60}'"
    plain = _WEEKDAY.sub("", " ".join(text[:_LONGEST].upper().split()))
    if found := _EITHER_ORDER.match(plain):
        first, second, year = found.groups()
        day_first = is_day_first(plain) if day_first is None else day_first
        if len(year) == 2 or (day_first is None and int(first) != int(second)):
            doubt = "its year has two digits" if len(year) == 2 else "day or month first?"
            raise ValueError(f"{shown} is ambiguous ({doubt}); write it as YYYY-MM-DD")
        day, month = (first, second) if day_first else (second, first)
        plain = f"{year}-{month}-{day}{plain[found.end() :]}"
    found = next(filter(None, (pattern.match(plain) for pattern in _DATES)), None)
    clock = found and _TIME.fullmatch(plain, found.end())
    if not found or not clock:
        raise ValueError(f"should be a date such as 2024-01-20T17:30:00Z, not {shown}")
    if clock["zone"] not in _UTC_NAMES:
        raise ValueError(f"{shown} is in {clock['zone']}; give UTC, or an offset such as +01:00")
    try:
        return datetime.combine(_day(found.groupdict()), _time(clock))
    except (ValueError, OverflowError):
        raise ValueError(f"there is no such date or time as {shown}") from None


def _day(parts: dict[str, str]) -> date:
    year = int(parts["y"])
    if "week" in parts:
        return date.fromisocalendar(year, int(parts["week"]), int(parts["d"]))
    if "ordinal" in parts:
        day = date(year, 1, 1) + timedelta(int(parts["ordinal"]) - 1)
        if day.year != year:
            raise ValueError
        return day
    named = (number for number, name in enumerate(_MONTHS, 1) if name.startswith(parts["m"]))
    return date(year, next(named, 0) or int(parts["m"]), int(parts["d"]))


def _time(clock: re.Match[str]) -> time:
    hour, minute, second, hours, minutes = (
        int(clock[part] or 0) for part in ("hour", "minute", "second", "hours", "minutes")
    )
    if clock["half"]:
        if not 1 <= hour <= 12:
            raise ValueError
        hour = hour % 12 + 12 * (clock["half"] == "P")
    offset = timedelta(hours=hours, minutes=minutes) * (-1 if clock["sign"] == "-" else 1)
    microsecond = int((clock["fraction"] or "").ljust(6, "0")[:6])
    return time(hour, minute, second, microsecond, timezone(offset))
