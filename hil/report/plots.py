"""A run's charts: motion, distances, consumables, devices, pointing and navigation."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from flatfleet.fsw.maths.constants import EARTH_GM_M3_S2, EARTH_RADIUS_M
from flatfleet.fsw.maths.vectors import Array
from flatfleet.hil.analysis import geometry
from flatfleet.hil.analysis.history import History
from flatfleet.hil.analysis.scales import (
    Unit,
    format_length,
    length_unit,
    mass_unit,
    padded,
    time_unit,
)
from flatfleet.hil.devices.display import Curve
from flatfleet.hil.report.chart import Axis, Chart, Size, colour
from flatfleet.hil.report.page import Html, note
from flatfleet.hil.text.formatting import format_time

Series = tuple[str, int, Array]
"""A label, a colour's number, and a value for each truth sample."""

_CHART_HEIGHT = 230
_MOST_FOR_PAIRS = 4
_MOST_NAVIGATORS = 6
_SMOOTH_SAMPLES_AN_ORBIT = 16
_MOST_DRAWN_ORBITS = 100
_LOG_RATIO, _DEEPEST_LOG = 50.0, 1e-7


def time_axis(history: History) -> Axis:
    end_s = history.end_s or 1.0
    return Axis("mission time", time_unit(end_s), 0.0, end_s)


def relative_orbits(history: History) -> list[Html]:
    names, count = history.names, len(history.names)
    if count < 2:
        return []
    relative_m = geometry.relative_lvlh_m(history.orbits)
    radius_m = float(np.linalg.norm(history.orbits[:, 0, :3], axis=1).mean())
    period_s = math.tau * math.sqrt(radius_m**3 / EARTH_GM_M3_S2)
    # Lines through a few samples an orbit, or through thousands of orbits, would be a scribble.
    is_smooth = history.settings.record.truth_period_s * _SMOOTH_SAMPLES_AN_ORBIT <= period_s
    is_smooth = is_smooth and history.end_s <= _MOST_DRAWN_ORBITS * period_s
    figures = []
    for title, up in (("In the orbit plane", geometry.RADIAL), ("From above", geometry.NORMAL)):
        x_m, y_m = relative_m[..., geometry.ALONG_TRACK], relative_m[..., up]
        x, y = _length_axis("along-track", x_m), _length_axis(geometry.AXIS_NAMES[up], y_m)
        chart = Chart(title, x, y, height=320)
        chart.name(names[0], colour(0))
        for index in range(1, count):
            draw = chart.line if is_smooth else chart.dots
            draw(x_m[:, index], y_m[:, index], names[index], colour(index), count)
        for at, kind in ((0, "start"), (-1, "end")):
            for index, name in enumerate(names):
                place = (x_m[at, index], y_m[at, index])
                chart.mark(*place, f"{kind} {colour(index)}", f"{name} at the {kind}")
        figures.append(chart.figure(f"In the LVLH frame of {names[0]}, from ring to disc."))
    return figures


def distances(history: History) -> list[Html]:
    names, positions_m = history.names, history.orbits[..., :3]
    if len(names) < 2:
        return []
    series: list[Series]
    if len(names) <= _MOST_FOR_PAIRS:
        pairs = enumerate(itertools.combinations(range(len(names)), 2))
        series = [
            (
                f"{names[i]} to {names[j]}",
                n,
                np.linalg.norm(positions_m[:, i] - positions_m[:, j], axis=1),
            )
            for n, (i, j) in pairs
        ]
    else:
        least_m, greatest_m = geometry.distance_range_m(history.orbits).T
        series = [("farthest pair", 0, greatest_m), ("nearest pair", 1, least_m)]
    judged = {verdict.name: verdict for verdict in history.requirements}
    limits = [limit for limit in history.limits if limit.from_s <= history.end_s]
    marks = [
        (verdict.t_s, verdict.value, verdict.name)
        for verdict in (judged.get(limit.name) for limit in limits)
        if verdict and verdict.value is not None and verdict.t_s is not None
    ]
    extra_m = [*(limit.limit_m for limit in limits), *(mark[1] for mark in marks)]
    all_m = np.concatenate([*(values for *_, values in series), extra_m])
    y = _value_axis("distance", length_unit(np.median(all_m)), all_m, may_be_log=True, margin=0.1)
    chart = Chart("Distances", time_axis(history), y, "full", height=280)
    for label, number, values in series:
        chart.line(history.times_s, values, label, colour(number), len(series))
    for limit in limits:
        label = f"{limit.name}: {'≥' if limit.is_floor else '≤'} {format_length(limit.limit_m)}"
        chart.limit(limit.limit_m, label, limit.from_s, below=limit.is_floor)
    for t_s, value_m, name in marks:
        chart.mark(
            t_s, value_m, "end plain", f"{name}, at {format_time(t_s)}", format_length(value_m)
        )
    remark = "Discs mark the judged extremes, which are also sought between the samples drawn."
    return [chart.figure(remark if marks else "")]


def spacecraft_charts(history: History) -> list[Html]:
    """Those of the quantities that this fleet has."""
    found = [*_common_curves(history)]
    for index, pasts in enumerate(history.pasts):
        found += [(index, curve) for display, past in pasts for curve in display.curves(past)]
    charts: dict[str, list[tuple[int, Curve]]] = {}
    for index, curve in sorted(found, key=lambda entry: entry[1].order):
        if np.isfinite(curve.values).any():
            charts.setdefault(curve.title, []).append((index, curve))
    figures = []
    for number, (title, curves) in enumerate(charts.items(), start=1):
        first, values = curves[0][1], np.concatenate([curve.values for _, curve in curves])
        y = _value_axis(first.quantity, first.unit, values, may_be_log=first.quantity == "error")
        size: Size = "full" if number == len(charts) and number % 2 else "half"
        chart = Chart(title, time_axis(history), y, size, _CHART_HEIGHT)
        for place, (index, curve) in enumerate(curves):
            label = " ".join(filter(None, (history.names[index], curve.label)))
            tone = colour(place if curve.label else index)
            chart.line(curve.times_s, curve.values, label, tone, len(curves))
        figures.append(chart.figure())
    return figures


def _common_curves(history: History) -> Iterator[tuple[int, Curve]]:
    times_s, used_kg = history.times_s, history.propellant_kg[0] - history.propellant_kg
    mass = mass_unit(used_kg.max())
    for index, vehicle in enumerate(history.fleet):
        if vehicle.propellant_kg:
            yield index, Curve("Propellant used", "mass", mass, times_s, used_kg[:, index], 10)
        title, error_deg = "Pointing error from the target", history.pointing_deg[:, index]
        yield index, Curve(title, "error", ("deg", 1.0), times_s, error_deg, 30)
    height_m = np.linalg.norm(history.orbits[:, 0, :3], axis=1) - EARTH_RADIUS_M
    title = "Height above the equator's radius"
    yield 0, Curve(title, "height", ("km", 1e3), times_s, height_m, 90)


def navigation(history: History) -> list[Html]:
    """Each axis's error inside its three-sigma band, for the spacecraft that fit theirs worst."""
    found = {i: rows for i, rows in enumerate(history.navigation) if len(rows)}
    inside = {i: np.abs(rows[:, 1:4]) <= 3 * rows[:, 4:] for i, rows in found.items()}
    shown = sorted(sorted(found, key=lambda i: inside[i].mean())[:_MOST_NAVIGATORS])
    figures = []
    for index, axis in itertools.product(shown, range(3)):
        rows = found[index]
        t_s, error_m, bound_m = rows[:, 0], rows[:, 1 + axis], 3 * rows[:, 4 + axis]
        # A filter's first bounds can be huge: the band may be cut off, but never the error.
        reach_m = 1.1 * max(np.abs(error_m).max(), np.percentile(bound_m, 90), 1e-9)
        y = Axis("error", length_unit(reach_m), -reach_m, reach_m)
        title = f"{history.names[index]}, {'xyz'[axis]}"
        chart = Chart(title, time_axis(history), y, "third", height=190, margins=(54, 12))
        chart.band(t_s, bound_m, "three sigma", colour(index))
        chart.line(t_s, error_m, "", colour(index))
        rms = format_length(math.sqrt(np.mean(error_m**2)))
        share = 100 * inside[index][:, axis].mean()
        figures.append(chart.figure(f"RMS {rms}; {share:.1f} % of {len(rows)} within three sigma."))
    if figures:
        choice = f" These are the worst {len(shown)} of {len(found)}." * (len(found) > len(shown))
        what = "Estimated less true position in GCRF, at the times that truth was recorded."
        figures.append(note(f"{what} The band is the filter's own three sigma.{choice}"))
    return figures


def _length_axis(title: str, values_m: Array) -> Axis:
    return _value_axis(title, length_unit(np.abs(values_m).max()), values_m)


def _value_axis(
    title: str, unit: Unit, values: Array, may_be_log: bool = False, margin: float = 0.05
) -> Axis:
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    if may_be_log and high > 1e-6 and high > _LOG_RATIO * low:
        low = max(float(values[values > 0].min()), high * _DEEPEST_LOG)
        room = max(1.1, (high / low) ** margin)
        return Axis(title, unit, low / room, high * room, is_log=True)
    return Axis(title, unit, *padded(low, high, margin))
