"""Plots in Braille dots, two across and four down in each cell."""

import itertools

import numpy as np

from flatfleet.fsw.maths.vectors import Array
from flatfleet.hil.analysis.scales import Unit, keep_extremes, log_ticks, round_ticks
from flatfleet.hil.console.screen.text import FAINT, SOFT, Line, Lines, line
from flatfleet.hil.text.formatting import brief

_BLANK = 0x2800
_DOT_BITS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])
_LABEL_WIDTH = 6
_MOST_DOTS = 40_000

Range = tuple[float, float]


class Canvas:
    """`width` and `height` include the axes. Later strokes colour over earlier ones."""

    def __init__(self, width: int, height: int, x: Range, y: Range, is_log: bool = False) -> None:
        self._columns, self._rows = max(2, width - _LABEL_WIDTH - 1), max(1, height - 1)
        self._x, self._y, self._is_log = x, y, is_log
        self._bits = np.zeros((self._rows, self._columns), dtype=int)
        self._styles = np.full((self._rows, self._columns), "", dtype=object)
        self._marks: dict[tuple[int, int], str] = {}

    def stroke(self, x: Array, y: Array, style: str, joined: bool = True) -> None:
        if not len(x):
            return
        kept = keep_extremes(4 * self._columns, x, y) if joined else slice(None)
        across, down = self._dots(x[kept], y[kept])
        if joined:
            way = np.r_[0.0, np.cumsum(np.hypot(np.diff(across), np.diff(down)) + 1e-9)]
            steps = np.r_[way, np.linspace(0.0, way[-1], min(_MOST_DOTS, int(way[-1]) + 2))]
            across, down = (np.asarray(np.interp(steps, way, dots)) for dots in (across, down))
        rows, dot_rows = np.divmod(np.rint(down).astype(int), 4)
        columns, dot_columns = np.divmod(np.rint(across).astype(int), 2)
        np.bitwise_or.at(self._bits, (rows, columns), _DOT_BITS[dot_rows, dot_columns])
        self._styles[rows, columns] = style

    def mark(self, x: float, y: float, symbol: str, style: str) -> None:
        """`symbol` may be a few characters, which end at the point."""
        row, last = self._cell(x, y)
        for column, character in zip(range(last, -1, -1), reversed(symbol), strict=False):
            self._marks[row, column], self._styles[row, column] = character, style

    def rule(self, y: float, from_x: float, label: str, style: str) -> None:
        """A dashed line that strokes may cross. Draw it last."""
        row, first = self._cell(from_x, y)
        for column, symbol in zip(
            range(first, self._columns), f"╌{label}".ljust(999, "╌"), strict=False
        ):
            if not self._bits[row, column] or symbol != "╌":
                self._marks[row, column], self._styles[row, column] = symbol, style

    def lines(self, x_unit: Unit, y_unit: Unit) -> Lines:
        find = log_ticks if self._is_log else round_ticks
        ticks = find(self._y[0] / y_unit[1], self._y[1] / y_unit[1], max(3, self._rows // 2))
        labels = {self._cell(self._x[0], tick * y_unit[1])[0]: brief(tick, 5) for tick in ticks}
        codes = np.where(self._bits, _BLANK + self._bits, ord(" ")).astype("<u4")
        for cell, character in self._marks.items():
            codes[cell] = ord(character)
        lines = []
        for row, styles in enumerate(self._styles.tolist()):
            label = labels.get(row, "")
            label = label if len(label) <= _LABEL_WIDTH else f"{float(label):.0e}"
            parts = [(label.rjust(_LABEL_WIDTH), SOFT), ("┤" if label else "│", FAINT)]
            rest = codes[row].tobytes().decode("utf-32-le")
            for style, run in itertools.groupby(styles):
                count = len(list(run))
                parts.append((rest[:count], style))
                rest = rest[count:]
            lines.append(line(*parts))
        return [*lines, self._x_labels(x_unit)]

    def _x_labels(self, unit: Unit) -> Line:
        text, width = "", self._columns + _LABEL_WIDTH + 1
        for tick in round_ticks(
            self._x[0] / unit[1], self._x[1] / unit[1], max(5, self._columns // 8)
        ):
            label = brief(tick, 6)
            start = _LABEL_WIDTH + 1 + self._cell(tick * unit[1], self._y[0])[1] - len(label) // 2
            if start > len(text) and start + len(label) <= width:
                text = text.ljust(start) + label
        return line((f"{unit[0]:>{_LABEL_WIDTH - 1}}", SOFT), (text[_LABEL_WIDTH - 1 :], SOFT))

    def _dots(self, x: Array, y: Array) -> tuple[Array, Array]:
        (left, right), (low, high) = self._x, self._y
        if self._is_log:
            y, low, high = np.log(np.maximum(y, low)), np.log(low), np.log(high)
        # Unlike clip, these also bring a NaN onto the canvas.
        across = np.fmin(np.fmax((x - left) / (right - left), 0), 1)
        down = np.fmin(np.fmax((high - y) / (high - low), 0), 1)
        return across * (2 * self._columns - 1), down * (4 * self._rows - 1)

    def _cell(self, x: float, y: float) -> tuple[int, int]:
        across, down = self._dots(np.array([x]), np.array([y]))
        return round(down[0]) // 4, round(across[0]) // 2
