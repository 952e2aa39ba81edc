"""The panels on spacecraft: their devices, and the guards that hold them in their mode."""

import math

from flatfleet.fsw.messages.base import SAFE
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.analysis.scales import format_length, mass_unit
from flatfleet.hil.console.frames import CraftState
from flatfleet.hil.console.screen.lists import clock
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
from flatfleet.hil.devices.display import Display, Present, Tone

_LOW_PROPELLANT = 0.1
_FRESH_ESTIMATE_S = 60.0
_WRAP_FROM_HEIGHT = 4
_TONES: dict[Tone, str] = {
    "plain": "",
    "soft": SOFT,
    "faint": FAINT,
    "fading": WARN,
    "active": f"bold {WARN}",
}
_FIRST_COLUMNS = (Column(""), Column("spacecraft", least=16), Column("mode", least=9))
_LAST_COLUMNS = (
    Column("blinded by", rank=2, least=10),
    Column("", rank=5),
    Column("gas", right=True),
    Column("nav / 3\N{GREEK SMALL LETTER SIGMA}", right=True, rank=3),
    Column("from first", right=True, rank=4),
)


def fleet(view: View, width: int, height: int) -> Drawn:
    room = height - 1
    indices, remark = window(range(len(view.frame.fleet)), view.selected - room // 2, room)
    found = {name: d for design in view.welcome.fleet for name, d in design.displays.items()}
    displays = sorted(found.values(), key=lambda display: display.order)
    if remark:
        everyone = range(len(view.frame.fleet))
        tallies = [d.tally([_present(view, i, d) for i in everyone]) for d in displays]
        in_safe = sum(state.mode == SAFE for state in view.frame.fleet)
        remark = ", ".join([*filter(None, tallies), f"{in_safe} in {SAFE} · {remark}"])
    else:
        remark = " ".join(display.legend for display in displays if display.legend)
    of_devices = (Column(d.heading, d.is_right_aligned, d.rank) for d in displays)
    rows = (_row(view, index, displays) for index in indices)
    return Drawn(
        "Fleet", table((*_FIRST_COLUMNS, *of_devices, *_LAST_COLUMNS), rows, width), remark
    )


def other_devices(view: View) -> list[tuple[int, Display]]:
    """Those with no display of their own, each with its spacecraft's index."""
    fleet = enumerate(view.welcome.fleet)
    return [(i, d) for i, design in fleet for d in design.displays.values() if type(d) is Display]


def last_reports(view: View, width: int, height: int) -> Drawn:
    """The fleet's table has room for these only in a wide terminal."""
    shown, remark = window(other_devices(view), view.scroll, height - 1)
    columns = (Column("spacecraft", least=16), Column("device"), Column("at"), Column("reported"))
    rows = []
    for index, display in shown:
        last = _present(view, index, display).reports.get(0)
        names = map(plain, (view.welcome.fleet[index].name, display.heading))
        when = plain(clock(last[0], tenths=True) if last else "", SOFT)
        rows.append([*names, when, _cell(view, index, display)])
    return Drawn("Other devices", table(columns, rows, width), remark)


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


def _row(view: View, index: int, displays: list[Display]) -> list[Line]:
    design, state = view.welcome.fleet[index], view.frame.fleet[index]
    is_selected, colour = index == view.selected, series_colour(index)
    apart_m = math.hypot(*view.relative_m[-1, index]) if index and len(view.relative_m) else None
    return [
        line(("▶" if is_selected else " ", ACCENT), (str(index + 1), colour)),
        plain(design.name, f"bold {colour}" if is_selected else colour),
        plain(state.mode, f"bold {BAD}" if state.mode == SAFE else INK),
        *(_cell(view, index, display) for display in displays),
        _blinding(state),
        *_propellant(design.vehicle, state),
        _navigation(view, state),
        plain("" if apart_m is None else format_length(apart_m)),
    ]


def _present(view: View, index: int, display: Display) -> Present:
    vehicle, state = view.welcome.fleet[index].vehicle, view.frame.fleet[index]
    return Present(vehicle, state.truth, state.reports.get(display.name, {}), view.glow_from_s)


def _cell(view: View, index: int, display: Display) -> Line:
    own = view.welcome.fleet[index].displays.get(display.name)
    words = own.cell(_present(view, index, own)) if own else []
    return line(*((word, _TONES[tone]) for word, tone in words), separator=" ")


def _blinding(state: CraftState) -> Line:
    if causes := [f"{cause} ({sensor})" for sensor, cause in state.blinded.items() if cause]:
        return plain(", ".join(causes), WARN)
    return plain("nothing" if state.blinded else "", FAINT)


def _propellant(design: Vehicle, state: CraftState) -> list[Line]:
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
