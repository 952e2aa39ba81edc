"""The terminal: Textual reads the keys and paints the lines that have changed."""

import asyncio
import signal
from typing import ClassVar

from textual import events
from textual.app import App, ComposeResult
from textual.geometry import Region
from textual.keys import key_to_character
from textual.strip import Strip
from textual.widget import Widget

from flatfleet.fsw.config.errors import InputError
from flatfleet.hil.console.screen.controls import SAFE_KEY, Controls
from flatfleet.hil.console.screen.text import Line, plain

_REFRESH_S = 0.2
_AFTER_KEY_S = 0.03


class Board(Widget):
    ALLOW_SELECT: ClassVar[bool] = False

    def __init__(self, controls: Controls) -> None:
        super().__init__()
        self._controls = controls
        self._strips: list[Strip] = []

    def redraw(self) -> None:
        width, height = self.size
        strips = [_strip(text) for text in self._controls.draw(width, height)]
        strips += [_strip(plain(" " * width))] * (height - len(strips))
        dialog = self._controls.draw_dialog(width)[:height]
        for y, text in enumerate(dialog, start=(height - len(dialog)) // 2):
            left = max(0, width - text.cell_len) // 2
            sides = strips[y].crop(0, left), strips[y].crop(left + text.cell_len, width)
            strips[y] = Strip.join([sides[0], _strip(text), sides[1]])
        before, self._strips = self._strips, strips
        changed = [y for y, strip in enumerate(strips) if before[y : y + 1] != [strip]]
        if changed:
            self.refresh(*(Region(0, y, width, 1) for y in changed))

    def render_line(self, y: int) -> Strip:
        if y >= len(self._strips):
            return _strip(plain(" " * self.size.width))
        return self._strips[y].simplify()

    def on_resize(self) -> None:
        self.redraw()


def _strip(text: Line) -> Strip:
    return Strip(text.segments, text.cell_len)


def keys_of(event: events.Key) -> list[str]:
    """Characters, or else names. Terminals that report keys in full may give no character."""
    *modifiers, name = event.key.split("+")
    if name == "space" or event.key == "ctrl+@":
        return [SAFE_KEY]
    character = event.character or key_to_character(event.key) or ""
    key = character if len(character) == 1 and character.isprintable() else event.key
    # Esc with a key close behind it arrives as Alt and that key.
    return ["escape", key] if "alt" in modifiers else [key]


class ConsoleApp(App[InputError | None]):
    """It ends with the error that stopped it, if any."""

    ENABLE_COMMAND_PALETTE = False

    def __init__(self, controls: Controls) -> None:
        super().__init__()
        self._controls = controls
        self._board = Board(controls)
        self._is_update_due = False

    def compose(self) -> ComposeResult:
        yield self._board

    def on_mount(self) -> None:
        self.set_interval(_REFRESH_S, self.update_board)
        self._update_soon()
        if not self.is_headless:
            for number in (signal.SIGTERM, signal.SIGHUP):
                asyncio.get_running_loop().add_signal_handler(number, self.exit)

    async def on_event(self, event: events.Event) -> None:
        # Keys are taken ahead of Textual's bindings and focus, so nothing can swallow the safe key.
        if isinstance(event, events.Key):
            for key in keys_of(event):
                self._controls.press(key)
            self._update_soon()
        else:
            await super().on_event(event)

    def update_board(self) -> None:
        self._is_update_due = False
        try:
            self._controls.refresh()
        except InputError as error:
            self.exit(error)
        if self._controls.is_done:
            self.exit()
        self._board.redraw()

    def _update_soon(self) -> None:
        """A burst of keys is drawn once, so that the safe key never queues behind redraws."""
        if not self._is_update_due:
            self._is_update_due = True
            self.set_timer(_AFTER_KEY_S, self.update_board)
