"""The pages: which panels go where at each size of terminal."""

from collections.abc import Sequence
from typing import NamedTuple

from flatfleet.hil.console.screen import fleet, lists, plots
from flatfleet.hil.console.screen.panel import Panel
from flatfleet.hil.console.screen.text import FAINT, SOFT, Lines, boxed, line, plain
from flatfleet.hil.console.view import View

PAGES = ("Overview", "Motion", "Bench", "Events", "Checks")
SELECTING_PAGES = (0, 1)
"""Here the arrow keys select a spacecraft; elsewhere they scroll."""

_WIDE, _TALL = 130, 34
_ROOMY = 20


class Row(NamedTuple):
    panels: Sequence[tuple[Panel, int]]
    """Each with its share of the width."""
    height: int = 0
    """Rows with none share what is left."""


def draw_page(view: View, page: int, width: int, height: int) -> Lines:
    rows = _rows(view, page, width, height)
    spare = height - sum(row.height for row in rows)
    shares = iter(_split(spare, [1] * sum(not row.height for row in rows)))
    lines: Lines = []
    for row in rows:
        row_height = row.height or next(shares)
        widths = _split(width, [share for _, share in row.panels])
        boxes = [_box(view, p, w, row_height) for (p, _), w in zip(row.panels, widths, strict=True)]
        lines += [line(*parts) for parts in zip(*boxes, strict=True)]
    return [plain(text.plain, SOFT) for text in lines] if view.trouble else lines


def scroll_limit(view: View, page: int) -> int:
    frame = view.frame
    guards = sum(3 * len(n.blocked_by) + 1 for n in frame.fleet[view.selected].next_modes)
    others = fleet.other_devices(view)
    lengths = {
        "Bench": max(len(frame.commands), len(frame.links), len(frame.faults), len(others)),
        "Events": len(view.events),
        "Checks": max(len(frame.requirements), guards),
    }
    return max(0, lengths.get(PAGES[page], 0) - 1)


def _box(view: View, panel: Panel, width: int, height: int) -> Lines:
    title, lines, remark = panel(view, width - 4, height - 2)
    return boxed(title, "STALE" if view.trouble else remark, lines, width, height, FAINT)


def _split(total: int, shares: Sequence[int]) -> list[int]:
    ends = [total * sum(shares[: n + 1]) // sum(shares) for n in range(len(shares))]
    return [end - start for start, end in zip([0, *ends], ends, strict=False)]


def _rows(view: View, page: int, width: int, height: int) -> list[Row]:
    count, is_wide = len(view.frame.fleet), width >= _WIDE
    match PAGES[page]:
        case "Motion":
            return [
                Row([(plots.in_plane, 1), (plots.from_above, 1)]),
                Row([(plots.distances, 1), (plots.navigation, 1)]),
            ]
        case "Bench":
            others = len(fleet.other_devices(view))
            room = min(others + 3, max(4, height // 4))
            return [
                Row([(lists.commands, 1)]),
                *([Row([(fleet.last_reports, 1)], room)] if others and height >= _ROOMY else []),
                Row([(lists.links, 1)], min(max(len(view.frame.links) + 3, 3), height // 3)),
                Row([(lists.timing, 5), (lists.faults, 4)], 6),
            ]
        case "Events":
            return [Row([(lists.events, 1)])]
        case "Checks":
            return [Row([(lists.requirements, 1)]), Row([(fleet.guards, 1)])]
    charts: list[tuple[Panel, int]] = [(plots.in_plane, 1), (plots.distances, 1)] * (count > 1)
    if is_wide and any(state.navigation for state in view.frame.fleet):
        charts.append((plots.navigation, 1))
    if not (is_wide and height >= _TALL):
        return [
            Row([(fleet.fleet, 1)], min(count + 3, max(4, height * 2 // 5))),
            Row(charts or [(lists.commands, 1)]),
            Row([(fleet.guards, 1), (lists.events, 1)], max(4, height // 4 - (count > 4))),
        ]
    bench = (
        [(lists.commands, 19), (lists.links, 13)] if view.frame.links else [(lists.commands, 32)]
    )
    return [
        Row([(fleet.fleet, 2), (fleet.guards, 1)], min(max(count + 3, 6), height * 3 // 10)),
        *([Row(charts)] if charts else []),
        Row([*bench, (lists.timing, 11)], height // 5 if charts else 0),
        Row([(lists.events, 3), (lists.requirements, 2)], height // 4 - 1 if charts else 0),
    ]
