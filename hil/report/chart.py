"""Charts as inline SVG."""

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from flatfleet.fsw.maths.vectors import Array
from flatfleet.hil.analysis.scales import Unit, keep_extremes, log_ticks, round_ticks
from flatfleet.hil.report.page import Html, join, note, tag
from flatfleet.hil.text.formatting import brief

Size = Literal["full", "half", "third"]

_COLOURS = 8
_MOST_LEGENDS = 10
_DENSE_TRAVEL = 5
_WIDTHS = {"full": 1160, "half": 560, "third": 360}
_TOP, _BOTTOM = 10, 38


def colour(index: int) -> str:
    return f"c{index % _COLOURS}"


class Axis(NamedTuple):
    """The range is in SI; ticks are labelled in `unit`."""

    title: str
    unit: Unit
    low: float
    high: float
    is_log: bool = False

    def share(self, values: ArrayLike) -> Array:
        """Where values lie, from 0 at `low` to 1 at `high`."""
        found: Array = np.asarray(values, dtype=float)
        if self.is_log:
            found = np.log(np.maximum(found, self.low) / self.low)
            return found / math.log(self.high / self.low)
        return (found - self.low) / (self.high - self.low)

    def ticks(self, most: int) -> list[tuple[float, str]]:
        size, find = self.unit[1], log_ticks if self.is_log else round_ticks
        return [(t * size, f"{t:.10g}") for t in find(self.low / size, self.high / size, most)]

    @property
    def label(self) -> str:
        return ", ".join(part for part in (self.title, self.unit[0]) if part)


class Chart:
    def __init__(
        self,
        title: str,
        x: Axis,
        y: Axis | None,
        size: Size = "half",
        height: int = 250,
        margins: tuple[int, int] = (64, 14),
    ) -> None:
        self._title, self._x, self._y, self._size = title, x, y, size
        self._width, self._height = _WIDTHS[size], height
        self.left, self.right = margins[0], self._width - margins[1]
        self.top, self.bottom = _TOP, height - _BOTTOM
        self._shapes: list[Html] = []
        self._legends: dict[str, str] = {}

    def add(self, name: str, /, *children: str, **attributes: Any) -> None:
        self._shapes.append(tag(name, *children, **attributes))

    def name(self, label: str, tone: str) -> None:
        """Add an entry to the legend."""
        if label:
            self._legends[label] = tone

    def across(self, values: ArrayLike) -> Array:
        return self.left + self._x.share(values) * (self.right - self.left)

    def down(self, values: ArrayLike) -> Array:
        assert self._y is not None
        return self.bottom - self._y.share(values) * (self.bottom - self.top)

    def line(self, x: Array, y: Array, label: str, tone: str, among: int = 1) -> None:
        """`among` is the number of lines in the chart: many are each drawn more thinly."""
        buckets = min(self.right - self.left, max(60, 8000 // among))
        kept = keep_extremes(buckets, x, y)
        travel = np.nansum(np.abs(np.diff(self.down(y[kept]))))
        is_dense = among > _MOST_LEGENDS or travel > _DENSE_TRAVEL * (self.right - self.left)
        kind = f"line {tone} thin" if is_dense else f"line {tone}"
        self.add("path", tag("title", label), class_=kind, d=self._path(x[kept], y[kept]))
        self.name(label, tone)

    def dots(self, x: Array, y: Array, label: str, tone: str, among: int = 1) -> None:
        """One dot for each small cell that has any, so none of the outermost is lost."""
        points, cell = np.column_stack([self.across(x), self.down(y)]), 1.5 + math.sqrt(among) / 2
        cells = np.floor(points / cell) @ (1, 1 << 16)
        points = points[np.unique(cells, return_index=True)[1]]
        path = "".join(f"M{px:.0f} {py:.0f}h0" for px, py in points.tolist())
        self.add("path", tag("title", label), class_=f"line dots {tone}", d=path)
        self.name(label, tone)

    def band(self, x: Array, half_width: Array, label: str, tone: str) -> None:
        kept = keep_extremes(self.right - self.left, half_width)
        assert self._y is not None
        x, y = x[kept], np.minimum(half_width[kept], self._y.high)
        outline = self._path(np.r_[x, x[::-1]], np.r_[y, -y[::-1]])
        self.add("path", tag("title", label), class_=f"band {tone}", d=f"{outline}Z")

    def mark(self, x: float, y: float, kind: str, hint: str, remark: str = "") -> None:
        px, py = float(self.across(x)), float(self.down(y))
        self.add("circle", tag("title", hint), class_=kind, cx=px, cy=py, r=4)
        if remark:
            is_right = px > (self.left + self.right) / 2
            self._remark(px + (-8 if is_right else 8), py - 7, remark, "plain", is_right)

    def limit(
        self, value: float, label: str, from_x: float = -math.inf, below: bool = False
    ) -> None:
        py, start = float(self.down(value)), float(self.across(max(from_x, self._x.low)))
        self.add("path", class_="limit", d=f"M{start:.1f} {py:.1f}H{self.right}")
        self._remark(start + 6, py + (14 if below else -5), label, "alarm", False)

    def upright_limit(self, value: float) -> None:
        px = float(self.across(value))
        self.add("path", class_="limit", d=f"M{px:.1f} {self.top}V{self.bottom}")
        self._remark(px - 4, self.top + 10, "limit", "alarm", True)

    def bars(self, edges: Array, counts: Array, tones: Sequence[str]) -> None:
        xs, tops, size = self.across(edges).tolist(), self.down(counts).tolist(), self._x.unit[1]
        for at in np.flatnonzero(counts).tolist():
            span = f"{brief(edges[at] / size, 4)} to {brief(edges[at + 1] / size, 4)}"
            height = max(2.0, self.bottom - tops[at])
            self.add(
                "rect",
                tag("title", f"{span}: {counts[at]:.0f}"),
                class_=f"solid {tones[at]}",
                x=xs[at],
                y=self.bottom - height,
                width=max(1.0, xs[at + 1] - xs[at] - 1),
                height=height,
            )

    def figure(self, remark: str = "") -> Html:
        legends = self._legends if len(self._legends) <= _MOST_LEGENDS else {}
        keys = (tag("span", tag("i", class_=tone), label) for label, tone in legends.items())
        picture = tag(
            "svg",
            self._axes(),
            *self._shapes,
            viewBox=f"0 0 {self._width} {self._height}",
            role="img",
            aria_label=self._title,
        )
        caption = tag("figcaption", tag("b", self._title), *keys)
        ending = note(remark) if remark else ""
        return tag("figure", caption, picture, ending, class_=f"card {self._size}")

    def _remark(self, x: float, y: float, text: str, tone: str, ends_there: bool) -> None:
        anchor = "end" if ends_there else ""
        self.add("text", text, class_=f"remark {tone}", x=x, y=y, text_anchor=anchor)

    def _path(self, x: Array, y: Array) -> str:
        steps, verb = [], "M"
        for px, py in zip(self.across(x).tolist(), self.down(y).tolist(), strict=True):
            if math.isfinite(px + py):
                steps.append(f"M{px:.1f} {py:.1f}h0" if verb == "M" else f"L{px:.1f} {py:.1f}")
            verb = "L" if math.isfinite(px + py) else "M"
        return "".join(steps)

    def _axes(self) -> Html:
        rules, labels = [f"M{self.left} {self.top}V{self.bottom}H{self.right}"], []
        for value, text in self._x.ticks((self.right - self.left) // 62):
            px = float(self.across(value))
            rules.append(f"M{px:.1f} {self.top}V{self.bottom}")
            labels.append(tag("text", text, x=px, y=self.bottom + 15, text_anchor="middle"))
        middle = (self.left + self.right) / 2
        labels.append(
            tag("text", self._x.label, x=middle, y=self._height - 5, text_anchor="middle")
        )
        if self._y:
            for value, text in self._y.ticks((self.bottom - self.top) // 30):
                py = float(self.down(value))
                rules.append(f"M{self.left} {py:.1f}H{self.right}")
                labels.append(tag("text", text, x=self.left - 6, y=py + 4, text_anchor="end"))
            turn = f"translate(11 {(self.top + self.bottom) / 2}) rotate(-90)"
            labels.append(tag("text", self._y.label, transform=turn, text_anchor="middle"))
        return join([tag("path", class_="rule", d="".join(rules)), *labels])
