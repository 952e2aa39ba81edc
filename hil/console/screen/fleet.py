"""The panels on spacecraft: their devices, and the guards that hold them in their mode."""

import math

from flatfleet.fsw.messages.base import SAFE
from flatfleet.hil.analysis.scales import format_length, mass_unit
from flatfleet.hil.console.frames import CraftState, Design
from flatfleet.hil.console.screen.panel import Drawn, empty, window
from flatfleet.hil.console.screen.text import (
    ACCENT,
    BAD,
    FAINT,
    GOOD,
    INK,
    SOFT,
    WARN,
    Column,
    Line,
    bar,
    line,
    plain,
    series_colour,
    table,
    wrapped,
)
from flatfleet.hil.console.view import View

OPEN, JUST_SHUT, SHUT = "●", "◐", "○"

_LOW_PROPELLANT, _FAST_WHEEL = 0.1, 0.9
_FRESH_ESTIMATE_S = 60.0
_WRAP_FROM_HEIGHT = 4
_COLUMNS = (
    Column(""),
    Column("spacecraft", least=16),
    Column("mode", least=9),
    Column("valves"),
    Column("latch"),
    Column("panel", right=True, rank=1),
    Column("wheels, rad/s", rank=2),
    Column("", rank=5),
    Column("gas", right=True),
    Column("nav / 3\N{GREEK SMALL LETTER SIGMA}", right=True, rank=3),
    Column("from first", right=True, rank=4),
)


def fleet(view: View, width: int, height: int) -> Drawn:
    room = height - 1
    indices, remark = window(range(len(view.frame.fleet)), view.selected - room // 2, room)
    if remark:
        # What has scrolled out of sight must not hide an open valve.
        opened = sum(is_open for state in view.frame.fleet for is_open, _ in state.valves)
        in_safe = sum(state.mode == SAFE for state in view.frame.fleet)
        remark = f"{opened} valves open, {in_safe} in {SAFE} · {remark}"
    elif any(design.pulse_limits_s for design in view.welcome.fleet):
        remark = f"{OPEN} open {JUST_SHUT} just shut {SHUT} shut"
    return Drawn("Fleet", table(_COLUMNS, (_row(view, i) for i in indices), width), remark)


def guards(view: View, width: int, height: int) -> Drawn:
    state = view.frame.fleet[view.selected]
    if not state.next_modes:
        return empty("Next mode", "No mode manager has reported.")
    lines = []
    for following in sorted(state.next_modes, key=lambda following: following.mode == SAFE):
        is_first = True
        for blocker in following.blocked_by or ("",):
            start = plain(f"→ {following.mode} ", f"bold {ACCENT}")
            pieces = wrapped(f"awaits {blocker}" if blocker else "is free", width - start.cell_len)
            for piece in [" ".join(pieces)] if height < _WRAP_FROM_HEIGHT else pieces[:3]:
                lines.append(line(start if is_first else " " * start.cell_len, piece))
                is_first = False
    shown, remark = window(lines, view.scroll, height)
    return Drawn("Next mode", list(shown), remark or view.welcome.fleet[view.selected].name)


def _row(view: View, index: int) -> list[Line]:
    design, state = view.welcome.fleet[index], view.frame.fleet[index]
    is_selected, colour = index == view.selected, series_colour(index)
    latch = plain("OPEN", f"bold {WARN}") if state.latch_open else plain("shut", SOFT)
    apart_m = math.hypot(*view.relative_m[-1, index]) if index and len(view.relative_m) else None
    return [
        line(("▶" if is_selected else " ", ACCENT), (str(index + 1), colour)),
        plain(design.name, f"bold {colour}" if is_selected else colour),
        plain(state.mode, f"bold {BAD}" if state.mode == SAFE else INK),
        line(*(_lamp(view, *valve) for valve in state.valves), separator=" "),
        latch if design.has_latch else Line(),
        plain(f"{math.degrees(state.panel_rad):5.1f}°" if design.panel_stops_deg else ""),
        line(*(_wheel(design, speed) for speed in state.wheel_speeds_rad_s), separator=" "),
        *_propellant(design, state),
        _navigation(view, state),
        plain("" if apart_m is None else format_length(apart_m)),
    ]


def _lamp(view: View, is_open: bool, moved_s: float | None) -> tuple[str, str]:
    if is_open:
        return OPEN, f"bold {WARN}"
    return (
        (JUST_SHUT, WARN) if moved_s is not None and moved_s > view.glow_from_s else (SHUT, FAINT)
    )


def _wheel(design: Design, speed_rad_s: float) -> tuple[str, str]:
    is_fast = abs(speed_rad_s) > _FAST_WHEEL * design.max_wheel_speed_rad_s
    return f"{speed_rad_s:z4.0f}{'!' * is_fast}", f"bold {WARN}" if is_fast else ""


def _propellant(design: Design, state: CraftState) -> list[Line]:
    if not design.propellant_kg:
        return [Line(), Line()]
    share = state.propellant_kg / design.propellant_kg
    unit, size_kg = mass_unit(design.propellant_kg)
    amount = f"{state.propellant_kg / size_kg:z.{3 if unit == 'kg' else 1}f} {unit}"
    return [bar(share, 8, WARN if share < _LOW_PROPELLANT else GOOD), plain(amount)]


def _navigation(view: View, state: CraftState) -> Line:
    if state.navigation is None:
        return Line()
    t_s, error_m, bound_m = state.navigation
    text = f"{format_length(error_m)} / {format_length(bound_m)}"
    if view.frame.t_s - t_s > _FRESH_ESTIMATE_S + 2 * view.welcome.truth_period_s:
        return plain(f"old {text}", FAINT)
    return plain(f"! {text}", f"bold {BAD}") if error_m > bound_m else plain(text)
