"""Dialogs: a question answered with one key, and a form. Neither has any use for the space bar."""

from collections.abc import Callable, Mapping
from typing import Protocol

from flatfleet.fsw.config.errors import InputError
from flatfleet.hil.console.screen.text import (
    ACCENT,
    BAD,
    INK,
    SOFT,
    Line,
    Lines,
    fit,
    line,
    plain,
    wrapped,
)
from flatfleet.hil.devices.form import Entries, Field

_LONGEST_ENTRY = 200


class Dialog(Protocol):
    title: str

    def draw(self, width: int) -> Lines: ...

    def press(self, key: str) -> bool:
        """Take a key, which is a character or a name such as `enter`. False closes the dialog."""


class Question:
    """Any key without an action closes it, so that nothing is confirmed by habit."""

    def __init__(self, title: str, lines: Lines, actions: Mapping[str, Callable[[], None]]) -> None:
        self.title, self._lines, self._actions = title, lines, actions

    def draw(self, width: int) -> Lines:
        return self._lines

    def press(self, key: str) -> bool:
        if key in self._actions:
            self._actions[key]()
        return False


class Form:
    """`fields` may depend on the values so far. `submit` raises `InputError` to stay open."""

    def __init__(
        self,
        title: str,
        fields: Callable[[Entries], list[Field]],
        submit: Callable[[Entries], None],
    ) -> None:
        self.title, self._make_fields, self._submit = title, fields, submit
        self._entered: Entries = {}
        self._focus = 0
        self._typed = self._complaint = ""

    def draw(self, width: int) -> Lines:
        fields, values = self._state()
        label_width = max(len(field.label) for field in fields)
        lines = []
        for number, field in enumerate(fields):
            has_focus, value = number == self._focus, values[field.label]
            entry = f"◀ {value} ▶" if field.choices else f" {value[-30:]}".ljust(12) + " "
            lines.append(
                line(
                    ("▶ " if has_focus else "  ", ACCENT),
                    fit(plain(field.label), label_width + 2),
                    (entry, f"bold reverse {ACCENT}" if has_focus else f"bold {INK}"),
                )
            )
        hint = self._complaint or fields[self._focus].hint
        style = f"bold {BAD}" if self._complaint else ""
        keys = "Enter send   Esc cancel   Tab next field   ←→ choose"
        return [
            *lines,
            Line(),
            *(plain(p, style) for p in wrapped(hint, width)[:3]),
            plain(keys, SOFT),
        ]

    def press(self, key: str) -> bool:
        fields, values = self._state()
        field, self._complaint = fields[self._focus], ""
        if key == "escape":
            return False
        if key == "enter":
            try:
                self._submit(values)
            except InputError as error:
                self._complaint = str(error)
                return True
            return False
        if move := {"tab": 1, "down": 1, "shift+tab": -1, "up": -1}.get(key):
            self._focus, self._typed = (self._focus + move) % len(fields), ""
        elif field.choices:
            self._choose(field, values[field.label], key)
        elif key == "backspace":
            self._typed = self._entered[field.label] = values[field.label][:-1]
        elif len(key) == 1:
            # The first character replaces what the field held.
            self._typed = self._entered[field.label] = (self._typed + key)[:_LONGEST_ENTRY]
        return True

    def _choose(self, field: Field, value: str, key: str) -> None:
        choices = field.choices
        if move := {"right": 1, "left": -1}.get(key):
            self._typed = ""
            self._entered[field.label] = choices[(choices.index(value) + move) % len(choices)]
        elif len(key) == 1:
            for start in (self._typed + key.casefold(), key.casefold()):
                if found := [choice for choice in choices if choice.casefold().startswith(start)]:
                    self._typed, self._entered[field.label] = start, found[0]
                    return
            self._complaint = f"No choice begins with '{self._typed}{key}'."

    def _state(self) -> tuple[list[Field], Entries]:
        fields = self._make_fields(self._entered)
        return fields, {f.label: self._entered.get(f.label, f.default) for f in fields}
