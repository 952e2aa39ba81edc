"""The panels that plot: relative motion, distances and navigation error."""

import numpy as np

from flatfleet.fsw.maths.vectors import Array
from flatfleet.hil.analysis.geometry import ALONG_TRACK, AXIS_NAMES, NORMAL, RADIAL
from flatfleet.hil.analysis.scales import format_length, length_unit, padded, time_unit
from flatfleet.hil.console.screen.canvas import Canvas
from flatfleet.hil.console.screen.panel import Drawn, empty
from flatfleet.hil.console.screen.text import ACCENT, BAD, GOOD, INK, SOFT, WARN, series_colour
from flatfleet.hil.console.view import View

_MOST_NUMBERED = 9
_LOG_RATIO = 50.0
_LEAST_ERROR_SHOWN = 0.05
_JOINED_PERIOD_S = 400.0
"""Samples further apart than this show too little of an orbit to be joined."""


def in_plane(view: View, width: int, height: int) -> Drawn:
    return _relative_motion(view, width, height, "Relative motion", RADIAL)


def from_above(view: View, width: int, height: int) -> Drawn:
    return _relative_motion(view, width, height, "From above", NORMAL)


def distances(view: View, width: int, height: int) -> Drawn:
    if not len(view.ranges):
        return empty("Distances", "There is one spacecraft.")
    times_s, least_m, greatest_m = view.ranges.T
    limits = [limit for limit in view.frame.limits if limit.from_s <= times_s[-1]]
    all_m = np.r_[least_m, greatest_m, [limit.limit_m for limit in limits]]
    canvas, unit = _time_canvas(width, height, times_s, all_m), length_unit(np.median(all_m))
    is_breached = any(
        least_m[-1] < limit.limit_m if limit.is_floor else greatest_m[-1] > limit.limit_m
        for limit in limits
    )
    canvas.stroke(times_s, greatest_m, ACCENT)
    canvas.stroke(times_s, least_m, WARN if is_breached else GOOD)
    for limit in limits:
        label = f" {'min' if limit.is_floor else 'max'} {format_length(limit.limit_m)} "
        canvas.rule(limit.limit_m, limit.from_s, label, BAD)
    now = f"{format_length(least_m[-1])} to {format_length(greatest_m[-1])}"
    lines = canvas.lines(time_unit(times_s[-1]), unit)
    return Drawn(f"Distances, {unit[0]}", lines, f"OUTSIDE: {now}" if is_breached else now)


def navigation(view: View, width: int, height: int) -> Drawn:
    name = view.welcome.fleet[view.navigator].name
    if not len(view.navigation):
        return empty("Navigation error", f"No filter's estimate of {name}.")
    times_s, error_m, bound_m = view.navigation.T
    all_m = np.r_[np.maximum(error_m, _LEAST_ERROR_SHOWN * bound_m.min()), bound_m]
    canvas, unit = _time_canvas(width, height, times_s, all_m), length_unit(np.median(all_m))
    canvas.stroke(times_s, bound_m, SOFT)
    canvas.stroke(times_s, error_m, series_colour(view.navigator))
    canvas.mark(times_s[-1], bound_m[-1], "3\N{GREEK SMALL LETTER SIGMA}", f"bold {INK}")
    inside = 100 * np.mean(error_m <= bound_m)
    remark = f"{name}: {inside:.0f} % in 3\N{GREEK SMALL LETTER SIGMA}"
    return Drawn(f"Navigation error, {unit[0]}", canvas.lines(time_unit(times_s[-1]), unit), remark)


def _relative_motion(view: View, width: int, height: int, title: str, up: int) -> Drawn:
    count = len(view.welcome.fleet)
    if count < 2 or not len(view.relative_m):
        return empty(title, "There is one spacecraft.")
    x_m, y_m = view.relative_m[..., ALONG_TRACK], view.relative_m[..., up]
    is_few = count <= _MOST_NUMBERED
    trails = list(range(count)) if is_few else [view.selected]
    seen_x, seen_y = (np.r_[values[:, trails].ravel(), values[-1]] for values in (x_m, y_m))
    canvas = Canvas(
        width, height, padded(seen_x.min(), seen_x.max()), padded(seen_y.min(), seen_y.max())
    )
    joined = view.welcome.truth_period_s <= _JOINED_PERIOD_S
    for index in trails:
        canvas.stroke(x_m[:, index], y_m[:, index], series_colour(index), joined)
    for index in sorted(range(count), key=lambda index: index == view.selected):
        is_selected = index == view.selected
        symbol = str(index + 1) if is_few else "◆" if is_selected else "•"
        style = f"bold {series_colour(index)}{' reverse' * (is_few or is_selected)}"
        canvas.mark(x_m[-1, index], y_m[-1, index], symbol, style)
    x_unit, y_unit = length_unit(np.abs(seen_x).max()), length_unit(np.abs(seen_y).max())
    remark = f"↑ {AXIS_NAMES[up]} → along-track" if width > 46 else f"↑ {AXIS_NAMES[up]}"
    return Drawn(f"{title}, {y_unit[0]}", canvas.lines(x_unit, y_unit), remark)


def _time_canvas(width: int, height: int, times_s: Array, values: Array) -> Canvas:
    span_s = (float(times_s[0]), max(float(times_s[-1]), times_s[0] + 1))
    low, high = float(values.min()), float(values.max())
    if 0 < low < high / _LOG_RATIO:
        return Canvas(width, height, span_s, (low / 1.1, high * 1.1), is_log=True)
    low, high = padded(low, high)
    return Canvas(width, height, span_s, (max(0.0, low), high))
