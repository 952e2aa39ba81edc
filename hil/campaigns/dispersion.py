"""The laws by which a campaign draws a value: a number, a vector, a direction or an attitude."""

import math
import re
import tomllib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.maths.quaternions import from_rotation_vector, multiply, normalise
from flatfleet.fsw.maths.vectors import scale, vec3
from flatfleet.sim.directions import any_attitude, any_direction, tilted
from flatfleet.sim.noise import random_stream

_FORMS = (
    "normal(MEAN, SIGMA), uniform(LOW, HIGH), choice(A, B, ...), direction(LENGTH) or attitude()"
)
_LARGEST = 1e300


def parse_values(text: str, option: str) -> list[Any]:
    """TOML values with commas between; words need no quotes."""
    try:
        values: list[Any] = tomllib.loads(f"values = [{text}]")["values"]
    except (ValueError, RecursionError):
        words = [word.strip() for word in text.split(",")]
        if any(re.fullmatch(r"0\d+", word) for word in words):
            raise InputError(f"{option}: '{text:.60}' has a decimal comma; write a point") from None
        values = words if all(re.fullmatch(r"[\w./:-]+", word) for word in words) else []
    if not values:
        raise InputError(f"{option}: should be values with commas between, not '{text}'")
    return values


class Dispersion(NamedTuple):
    form: str
    arguments: list[Any]

    @classmethod
    def parse(cls, place: str, text: str) -> "Dispersion":
        """`place` begins each message."""
        found = re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", text)
        if not found or (form := found[1].lower()) not in _LAWS:
            raise InputError(f"{place}: should be {_FORMS}, not '{text:.60}'")
        is_bare = form in ("direction", "attitude") and not found[2].strip()
        arguments = [] if is_bare else parse_values(found[2], place)
        if cause := _LAWS[form].fault(form, arguments):
            raise InputError(f"{place}: {cause}")
        return cls(form, arguments)

    def draw(self, seed: int, key: str) -> Any:
        return _LAWS[self.form].draw(random_stream(seed, "campaign", key), *self.arguments)


def _is_finite(value: Any) -> bool:
    if isinstance(value, list | dict):
        return all(map(_is_finite, value.values() if isinstance(value, dict) else value))
    return not isinstance(value, float) or math.isfinite(value)


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < _LARGEST


def _is_vector(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(map(_is_number, value))


def _choice_fault(_: str, arguments: list[Any]) -> str:
    # On the way to a worker it would become null, which removes the key.
    return "" if _is_finite(arguments) else "choice takes no nan or inf"


def _pair_fault(form: str, arguments: list[Any]) -> str:
    if len(arguments) != 2 or not all(_is_number(a) or _is_vector(a) for a in arguments):
        hint = "; has one a decimal comma?" if sum(map(_is_number, arguments)) > 2 else ""
        return f"{form} takes two finite numbers, or lists of them{hint}"
    if len({len(a) for a in arguments if isinstance(a, list)}) > 1:
        return "the two lists differ in length"
    first, second = (np.array(a, float) for a in arguments)
    if form == "uniform":
        return "HIGH is below LOW" if (second < first).any() else ""
    return "SIGMA is negative" if (second < 0).any() else ""


def _direction_fault(_: str, arguments: list[Any]) -> str:
    match arguments:
        case []:
            return ""
        case [length] if _is_number(length):
            return "LENGTH is negative" if length < 0 else ""
        case [[_, _, _] as mean, sigma_deg] if _is_vector(mean) and _is_number(sigma_deg):
            has_length = 1e-100 < math.hypot(*mean) < 1e100
            return _angle_fault(sigma_deg) if has_length else "the direction has no length"
    return "should be direction(), direction(LENGTH) or direction([X, Y, Z], SIGMA_DEG)"


def _attitude_fault(_: str, arguments: list[Any]) -> str:
    match arguments:
        case []:
            return ""
        case [[_, _, _, _] as mean, sigma_deg] if _is_vector(mean) and _is_number(sigma_deg):
            is_unit = abs(math.hypot(*mean) - 1) <= 0.01
            return _angle_fault(sigma_deg) if is_unit else "the quaternion should have unit length"
    return "should be attitude() or attitude([X, Y, Z, W], SIGMA_DEG)"


def _angle_fault(sigma_deg: float) -> str:
    return "" if 0 <= sigma_deg <= 180 else "SIGMA_DEG should be from 0 to 180"


def _normal(stream: np.random.Generator, mean: Any, sigma: Any) -> Any:
    return np.asarray(stream.normal(np.array(mean, float), np.array(sigma, float))).tolist()


def _uniform(stream: np.random.Generator, low: Any, high: Any) -> Any:
    return np.asarray(stream.uniform(np.array(low, float), np.array(high, float))).tolist()


def _choice(stream: np.random.Generator, *values: Any) -> Any:
    return values[stream.integers(len(values))]


def _direction(stream: np.random.Generator, given: Any = 1.0, sigma_deg: float = 0.0) -> Any:
    if isinstance(given, list):
        return list(tilted(vec3(given), math.radians(sigma_deg), stream))
    return list(scale(any_direction(stream), given))


def _attitude(stream: np.random.Generator, mean: Any = None, sigma_deg: float = 0.0) -> Any:
    if mean is None:
        return list(any_attitude(stream))
    error = from_rotation_vector(vec3(math.radians(sigma_deg) * stream.standard_normal(3)))
    return list(normalise(multiply(tuple(mean), error)))


class _Law(NamedTuple):
    fault: Callable[[str, list[Any]], str]
    """What is wrong with the arguments, if anything."""
    draw: Callable[..., Any]


_LAWS = {
    "normal": _Law(_pair_fault, _normal),
    "uniform": _Law(_pair_fault, _uniform),
    "choice": _Law(_choice_fault, _choice),
    "direction": _Law(_direction_fault, _direction),
    "attitude": _Law(_attitude_fault, _attitude),
}
