"""The form behind each command key. The run judges the values; these only read them."""

import math
from collections.abc import Callable

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.messages.base import SAFE
from flatfleet.hil.console.screen.dialog import Field, Form, Values
from flatfleet.hil.console.view import View
from flatfleet.hil.operations import requests
from flatfleet.hil.scenario.document import parse_override

Ask = Callable[[requests.AnyRequest], None]

_EVERYONE = "the whole fleet"


def valve(view: View, ask: Ask) -> Form:
    craft = view.welcome.fleet[view.selected]
    if not craft.pulse_limits_s:
        raise InputError(f"{craft.name} has no valves")

    def fields(values: Values) -> list[Field]:
        low_s, high_s = craft.pulse_limits_s[
            _whole(values.get("valve", "1"), len(craft.pulse_limits_s)) - 1
        ]
        return [
            Field("valve", "1", "1 and 2 push along +x and -x, 3 and 4 along y, 5 and 6 along z."),
            Field("seconds", f"{min(high_s, max(low_s, 0.1)):g}", f"From {low_s:g} to {high_s:g}."),
        ]

    def submit(values: Values) -> None:
        ask(requests.PulseValve(craft.name, _index(values, "valve"), _number(values, "seconds")))

    return Form(f"Pulse a valve of {craft.name}", fields, submit)


def latch(view: View, ask: Ask) -> Form:
    craft = view.welcome.fleet[view.selected]
    if not craft.has_latch:
        raise InputError(f"{craft.name} has no latch valve")
    field = Field("latch", "shut", "No thrust valve has gas while it is shut.", ("shut", "open"))
    return Form(
        f"Move the latch of {craft.name}",
        lambda _: [field],
        lambda values: ask(requests.MoveLatch(craft.name, values["latch"] == "open")),
    )


def panel(view: View, ask: Ask) -> Form:
    craft = view.welcome.fleet[view.selected]
    if craft.panel_stops_deg is None:
        raise InputError(f"{craft.name} has no panel")
    now_deg = math.degrees(view.frame.fleet[view.selected].panel_rad)
    field = Field("degrees", f"{now_deg:z.0f}", "From {:g} to {:g}.".format(*craft.panel_stops_deg))
    return Form(
        f"Move the panel of {craft.name}",
        lambda _: [field],
        lambda values: ask(requests.MovePanel(craft.name, _number(values, "degrees"))),
    )


def wheel(view: View, ask: Ask) -> Form:
    craft = view.welcome.fleet[view.selected]
    if not craft.wheels:
        raise InputError(f"{craft.name} has no wheels")
    top = craft.max_torque_n_m
    fields = [
        Field(
            "wheel", "1", "Attitude control, where it runs, takes the wheels back at its next step."
        ),
        Field("torque, N m", f"{top / 10:g}", f"From {-top:g} to {top:g}."),
        Field("seconds", "1", "The motor is then switched off, and the wheel coasts."),
    ]

    def submit(values: Values) -> None:
        torque_n_m, duration_s = _number(values, "torque, N m"), _number(values, "seconds")
        ask(requests.SpinWheel(craft.name, _index(values, "wheel"), torque_n_m, duration_s))

    return Form(f"Spin a wheel of {craft.name}", lambda _: fields, submit)


def mode(view: View, ask: Ask) -> Form:
    modes, state = view.welcome.modes, view.frame.fleet[view.selected]
    name = view.welcome.fleet[view.selected].name
    likely = [n.mode for n in state.next_modes if n.mode != SAFE and n.mode in modes]
    hint = "The mode manager answers at its next step; its guards still apply."
    fields = [
        Field("mode", next(iter([*likely, *modes]), ""), hint, modes),
        Field("of", _EVERYONE, hint, (_EVERYONE, name)),
    ]

    def submit(values: Values) -> None:
        ask(requests.RequestMode(values["mode"], None if values["of"] == _EVERYONE else name))

    return Form("Request a mode", lambda _: fields, submit)


def fault(view: View, ask: Ask) -> Form:
    kinds, name = view.welcome.fault_kinds, view.welcome.fleet[view.selected].name

    def fields(values: Values) -> list[Field]:
        kind = values.get("kind", next(iter(kinds)))
        about, keys = kinds[kind]
        return [
            Field("kind", kind, about, list(kinds)),
            Field("spacecraft", name, about, (name, _EVERYONE)),
            *(Field(key, default, about) for key, default in keys.items()),
            Field("duration_s", "", "Leave it empty to keep the fault until it is cleared."),
        ]

    def submit(values: Values) -> None:
        table = dict(parse_override(f"{key}={text}") for key, text in values.items() if text)
        table["spacecraft"] = None if values["spacecraft"] == _EVERYONE else name
        ask(requests.InjectFault(table))

    return Form("Inject a fault", fields, submit)


def clear(view: View, ask: Ask) -> Form:
    choices = {f"{number} {label}": number for number, label in view.frame.faults}
    if not choices:
        raise InputError("no injected fault is active")
    field = Field("fault", next(iter(choices)), "", list(choices))
    return Form(
        "Clear a fault",
        lambda _: [field],
        lambda values: ask(requests.ClearFault(choices[values["fault"]])),
    )


def _number(values: Values, label: str) -> float:
    try:
        if math.isfinite(number := float(values[label])):
            return number
    except ValueError:
        pass
    raise InputError(f"{label}: '{values[label]}' is not a number")


def _index(values: Values, label: str) -> int:
    if not (values[label].isdecimal() and len(values[label]) < 4):
        raise InputError(f"{label}: '{values[label]}' is not a {label}'s number")
    return int(values[label])


def _whole(text: str, most: int) -> int:
    return int(text) if text.isdecimal() and 1 <= int(text) <= most else 1
