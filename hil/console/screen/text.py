"""Colours, and lines and tables cut to a width. Strings go in through `plain`, never as markup."""

import functools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rich.cells import cell_len
from rich.segment import Segment
from rich.style import Style

from flatfleet.hil.text.formatting import printable

PAGE, INK, SOFT, FAINT = "#10151c", "#dde4ec", "#8f9db0", "#465466"
ACCENT, GOOD, WARN, BAD = "#5fafff", "#5fd787", "#ffcf5f", "#ff6b6b"
SEVERITIES = {"info": SOFT, "warning": WARN, "error": f"bold {BAD}"}

_SERIES = ("#5fafff", "#ffaf5f", "#5fd7af", "#ff87d7", "#af9fff", "#5fd7ff", "#d7d787", "#bcc5d0")
_GAP = 2


class Line:
    """Rich segments and their width. Rich's own `Text` is several times slower to build."""

    __slots__ = ("cell_len", "segments")

    def __init__(self, segments: Sequence[Segment] = (), width: int = 0) -> None:
        self.segments, self.cell_len = segments, width

    def __bool__(self) -> bool:
        return bool(self.segments)

    @property
    def plain(self) -> str:
        return "".join(segment.text for segment in self.segments)


Lines = list[Line]


def series_colour(index: int) -> str:
    return _SERIES[index % len(_SERIES)]


@functools.cache
def _style(definition: str) -> Style:
    return Style.parse(f"{INK} on {PAGE} {definition}")


@functools.lru_cache(4096)
def plain(text: str, style: str = "") -> Line:
    text = printable(text)
    return Line((Segment(text, _style(style)),), cell_len(text)) if text else Line()


def line(*parts: Line | str | tuple[str, str], separator: str = "") -> Line:
    """Parts are text, or text with a style. Empty ones take no separator."""
    segments: list[Segment] = []
    gap, width = plain(separator), 0
    for part in parts:
        if not isinstance(part, Line):
            part = plain(part) if isinstance(part, str) else plain(*part)
        for piece in (gap, part) if segments and part.segments else (part,):
            segments += piece.segments
            width += piece.cell_len
    return Line(segments, width)


def fit(text: Line, width: int, right: bool = False) -> Line:
    """Exactly `width` cells."""
    spare = width - text.cell_len
    if spare >= 0:
        return line(" " * spare, text) if right else line(text, " " * spare)
    if width < 1:
        return Line()
    kept = Segment.adjust_line_length(list(text.segments), width - 1)
    return Line([*kept, Segment("…", kept[-1].style if kept else _style(""))], width)


def spread(left: Line, right: Line, width: int) -> Line:
    """One at each end; the left one gives way."""
    return fit(line(fit(left, max(0, width - right.cell_len - 1)), " ", right), width)


def wrapped(text: str, width: int) -> list[str]:
    """Broken at spaces where it can be."""
    rest, pieces = printable(text), []
    while len(rest) > width > 0:
        cut = rest.rfind(" ", width // 2, width + 1)
        cut = width if cut < 0 else cut
        pieces.append(rest[:cut])
        rest = rest[cut:].lstrip()
    return [*pieces, rest]


def bar(share: float, width: int, style: str) -> Line:
    full = round(min(1.0, max(0.0, share)) * width)
    return line(("━" * full, style), ("┄" * (width - full), FAINT))


class Column(NamedTuple):
    heading: str
    right: bool = False
    rank: int = 0
    """When the table is too wide, columns of the highest rank go first; 0 always stays."""
    least: int = 0
    """If set, the column is cut down to this before any other is dropped."""


def table(columns: Sequence[Column], rows: Iterable[Sequence[Line]], width: int) -> Lines:
    """The heading and a line for each row. A column that is empty in every row is left out."""
    cells = list(rows)
    needs = {n: max((row[n].cell_len for row in cells), default=0) for n in range(len(columns))}
    widths = {n: max(need, len(columns[n].heading)) for n, need in needs.items() if need}

    def excess(sizes: Iterable[int]) -> int:
        return sum(size + _GAP for size in sizes) - _GAP - width

    while widths and excess(min(w, columns[n].least or w) for n, w in widths.items()) > 0:
        dropped = max(widths, key=lambda n: columns[n].rank)
        if not columns[dropped].rank:
            break
        del widths[dropped]
    for n in reversed(widths):
        if columns[n].least and (over := excess(widths.values())) > 0:
            widths[n] = max(min(widths[n], columns[n].least), widths[n] - over)
    headings = [plain(column.heading, SOFT) for column in columns]
    return [
        line(*(fit(row[n], w, columns[n].right) for n, w in widths.items()), separator=" " * _GAP)
        for row in (headings, *cells)
    ]


def boxed(
    title: str, remark: str, body: Lines, width: int, height: int, edge: str = FAINT
) -> Lines:
    name = line(("╭─ ", edge), (title, f"bold {INK}"), " ")
    name = name if name.cell_len < width else fit(name, width - 1)
    room = width - name.cell_len - 5
    tail = plain(f" {remark} " if remark and room > 5 else "", SOFT)
    tail = tail if tail.cell_len <= max(0, room + 2) else fit(tail, room + 2)
    rule = width - name.cell_len - tail.cell_len - 1
    top = line(name, ("─" * (rule - 1), edge), tail, ("─" * min(1, rule) + "╮", edge))
    side = plain("│", edge)
    rows = (body + [Line()] * height)[: height - 2]
    middle = [line(side, " ", fit(row, width - 4), " ", side) for row in rows]
    return [top, *middle, plain(f"╰{'─' * (width - 2)}╯", edge)]
