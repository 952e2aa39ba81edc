"""Modes, and devices that switch on and off, along mission time, a row for each."""

import itertools
from collections.abc import Sequence

import numpy as np

from flatfleet.fsw.maths.vectors import Array
from flatfleet.fsw.messages.base import SAFE
from flatfleet.hil.analysis.history import History
from flatfleet.hil.devices.display import Lane
from flatfleet.hil.report.chart import Chart, colour
from flatfleet.hil.report.page import Html, tag
from flatfleet.hil.report.plots import time_axis
from flatfleet.hil.text.formatting import brief, format_time

_MARGINS = (150, 150)
_MOST_ROWS = 24
_LONGEST_LABEL = 22
_LETTER_WIDTH = 8.5
_LEAST_BAR = 0.3


def mode_timeline(history: History) -> list[Html]:
    groups: dict[object, list[int]] = {}
    for index, changes in enumerate(history.modes):
        groups.setdefault(tuple(changes) if len(history.names) > 8 else index, []).append(index)
    modes = list(dict.fromkeys(mode for _, mode in sorted(itertools.chain(*history.modes))))
    tones = {mode: "alarm" if mode == SAFE else colour(n) for n, mode in enumerate(modes)}
    row_height = 24 if len(groups) <= _MOST_ROWS else 13
    chart = _chart(history, "Modes", len(groups) * row_height)
    for mode, tone in tones.items():
        chart.name(mode, tone)
    for row, (first, *others) in enumerate(groups.values()):
        top, changes = chart.top + row * row_height, history.modes[first]
        _label(chart, top, row_height, history.names[first], f" +{len(others)}" * bool(others))
        ends_s = [*(t_s for t_s, _ in changes[1:]), history.end_s]
        drawn = set()
        for (start_s, mode), end_s in zip(changes, ends_s, strict=True):
            left, right = chart.across([start_s, end_s]).tolist()
            # However brief a stay was it shows, but one mode takes one pixel only once.
            if right - left < 1 and (mode, int(left)) in drawn:
                continue
            drawn.add((mode, int(left)))
            hint = tag("title", f"{mode}, {format_time(start_s)} to {format_time(end_s)}")
            box = {
                "x": left,
                "y": top + 1,
                "width": max(1.0, right - left),
                "height": row_height - 3,
            }
            chart.add("rect", hint, class_=f"solid {tones[mode]}", **box)
            if right - left > _LETTER_WIDTH * len(mode) + 10 and row_height > 20:
                chart.add("text", mode, class_="inside", x=left + 6, y=top + 16)
    return [chart.figure()]


def device_timelines(history: History) -> list[Html]:
    charts: dict[str, list[tuple[int, Lane]]] = {}
    for index, pasts in enumerate(history.pasts):
        lanes = [lane for display, past in pasts for lane in display.lanes(past)]
        for sensor, causes in history.blindings[index].items():
            edges = np.array([(t_s, bool(cause)) for t_s, cause in causes])
            lanes.append(Lane("Blinded sensors", sensor, edges, 90, on_word="blind"))
        for lane in sorted(lanes, key=lambda lane: lane.order):
            charts.setdefault(lane.title, []).append((index, lane))
    return [_timeline(history, title, lanes) for title, lanes in charts.items()]


def _timeline(history: History, title: str, lanes: list[tuple[int, Lane]]) -> Html:
    rows: dict[tuple[int, str], list[Array]] = {}
    for index, lane in lanes:
        spans_s = open_spans_s(lane.edges.tolist(), history.end_s)
        if len(lanes) <= _MOST_ROWS:
            rows[index, f" {lane.label}"] = [spans_s]
        elif lane.is_summed:
            rows.setdefault((index, ""), []).append(spans_s)
    on = lanes[0][1].on_word
    row_height = 18 if len(rows) <= _MOST_ROWS else 13
    chart = _chart(history, title, len(rows) * row_height)
    edges_s = np.linspace(0.0, history.end_s or 1.0, chart.right - chart.left + 1)
    for row, ((index, ending), spans) in enumerate(rows.items()):
        top = chart.top + row * row_height
        _label(chart, top, row_height, history.names[index], ending)
        duty = np.minimum(1.0, sum(_duty(spans_s, edges_s) for spans_s in spans))
        heights = np.where(duty > 0, _LEAST_BAR + (1 - _LEAST_BAR) * duty, 0.0) * (row_height - 3)
        base = top + row_height - 1
        chart.add("path", class_="rule", d=f"M{chart.left} {base + 0.5}H{chart.right}")
        chart.add("path", class_=f"solid {colour(index)}", d=_skyline(chart.left, base, heights))
        count, open_s = sum(map(len, spans)), sum(np.diff(spans_s).sum() for spans_s in spans)
        total = (
            f"{count} \N{MULTIPLICATION SIGN}, {on} {brief(open_s, 4)} s"
            if count
            else f"never {on}"
        )
        chart.add("text", total, x=chart.right + 10, y=top + row_height / 2 + 5)
    column = format_time(float(brief(edges_s[1])))
    return chart.figure(f"Height is the share of each {column} spent {on}; every pulse shows.")


def open_spans_s(edges: Sequence[Sequence[float]], end_s: float) -> Array:
    """A row for each opening: its start and its end."""
    times_s: list[float] = []
    for t_s, is_open in edges:
        if is_open != len(times_s) % 2:
            times_s.append(max([min(t_s, end_s), *times_s[-1:]]))
    return np.reshape(times_s + [end_s] * (len(times_s) % 2), (-1, 2))


def _duty(spans_s: Array, edges_s: Array) -> Array:
    if not len(spans_s):
        return np.zeros(len(edges_s) - 1)
    totals_s = np.r_[0.0, np.cumsum(np.diff(spans_s))]
    so_far_s = np.interp(edges_s, spans_s.ravel(), np.repeat(totals_s, 2)[1:-1])
    duty: Array = np.diff(so_far_s) / edges_s[1]
    return duty


def _skyline(left: int, base: int, heights: Array) -> str:
    steps = [f"M{left} {base}"]
    for height, columns in itertools.groupby(np.rint(heights).tolist()):
        steps.append(f"V{base - height:.0f}h{len(list(columns))}")
    return "".join(steps) + f"V{base}Z"


def _chart(history: History, title: str, height: int) -> Chart:
    return Chart(title, time_axis(history), None, "full", height + 50, _MARGINS)


def _label(chart: Chart, top: int, height: int, name: str, ending: str) -> None:
    room = _LONGEST_LABEL - len(ending)
    text = name if len(name) <= room else f"{name[: room - 1]}…"
    place = {"x": chart.left - 8, "y": top + height / 2 + 4, "text_anchor": "end"}
    chart.add("text", text + ending, tag("title", name + ending), **place)
