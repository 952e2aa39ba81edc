"""The form behind each command key. The run judges the values; these only read them."""

from collections.abc import Callable

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.messages.base import SAFE
from flatfleet.hil.console.screen.dialog import Form
from flatfleet.hil.console.view import View
from flatfleet.hil.devices.control import Control, Selection
from flatfleet.hil.devices.form import Entries, Field
from flatfleet.hil.operations import requests
from flatfleet.hil.scenario.document import parse_override

Ask = Callable[[requests.AnyRequest], None]

_EVERYONE = "the whole fleet"


def device(control: Control, view: View, ask: Ask) -> Form:
    design, state = view.welcome.fleet[view.selected], view.frame.fleet[view.selected]
    form = control.form(Selection(design.vehicle, design.devices, state.truth))
    return Form(form.title, form.fields, lambda values: ask(form.request(values)))


def mode(view: View, ask: Ask) -> Form:
    modes, state = view.welcome.modes, view.frame.fleet[view.selected]
    name = view.welcome.fleet[view.selected].name
    likely = [n.mode for n in state.next_modes if n.mode != SAFE and n.mode in modes]
    hint = "The mode manager answers at its next step; its guards still apply."
    fields = [
        Field("mode", next(iter([*likely, *modes]), ""), hint, modes),
        Field("of", _EVERYONE, hint, (_EVERYONE, name)),
    ]

    def submit(values: Entries) -> None:
        ask(requests.RequestMode(values["mode"], None if values["of"] == _EVERYONE else name))

    return Form("Request a mode", lambda _: fields, submit)


def fault(view: View, ask: Ask) -> Form:
    kinds, name = view.welcome.fault_kinds, view.welcome.fleet[view.selected].name

    def fields(values: Entries) -> list[Field]:
        kind = values.get("kind", next(iter(kinds)))
        about, keys = kinds[kind]
        return [
            Field("kind", kind, about, list(kinds)),
            Field("spacecraft", name, about, (name, _EVERYONE)),
            *(Field(key, default, about) for key, default in keys.items()),
            Field("duration_s", "", "Leave it empty to keep the fault until it is cleared."),
        ]

    def submit(values: Entries) -> None:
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
