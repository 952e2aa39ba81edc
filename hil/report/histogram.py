"""Histograms, of durations and of a campaign's measures."""

from collections.abc import Sequence

import numpy as np

from flatfleet.fsw.maths.vectors import Array
from flatfleet.hil.analysis.scales import padded
from flatfleet.hil.report.chart import Axis, Chart
from flatfleet.hil.report.page import Html
from flatfleet.hil.text.formatting import brief

_SHORTEST_MS = 1e-3


def duration_histogram(title: str, what: str, values_ms: Array, remark: str) -> Html:
    """Both axes are logarithmic where that shows the tail, which is what matters."""
    least_ms, most_ms = max(_SHORTEST_MS, values_ms.min()), max(_SHORTEST_MS, values_ms.max())
    if most_ms > 10 * least_ms:
        x = Axis("", ("ms", 1.0), least_ms / 1.2, most_ms * 1.2, is_log=True)
        edges = np.geomspace(x.low, x.high, 51)
    else:
        x = Axis("", ("ms", 1.0), *padded(round(least_ms, 3), round(most_ms, 3)))
        edges = np.linspace(x.low, x.high, 52)
    counts = np.histogram(np.clip(values_ms, x.low, x.high), edges)[0].astype(float)
    chart = Chart(title, x, Axis(what, ("", 1.0), 0.6, counts.max() * 2, True), height=210)
    chart.bars(edges, counts, ["c0"] * len(counts))
    median, p99, worst = (brief(value) for value in np.percentile(values_ms, (50, 99, 100)))
    return chart.figure(f"Median {median} ms, 99 % within {p99} ms, worst {worst} ms. {remark}")


def measure_histogram(
    title: str, measure: str, values: Array, low: float | None, high: float | None
) -> Html:
    """Bars beyond a limit are red. A limit far from every value is named but not drawn."""
    limits = [limit for limit in (low, high) if limit is not None]
    least, most = float(values.min()), float(values.max())
    reach = 4 * (most - least) or max(abs(most), 1.0)
    near = [limit for limit in limits if least - reach <= limit <= most + reach]
    x = Axis(measure, ("", 1.0), *padded(min([least, *near]), max([most, *near]), 0.06))
    edges = _edges(x, int(np.clip(3 * np.sqrt(len(values)), 15, 45)), near)
    # A value that is exactly on a limit passes, so it is counted on the passing side.
    nudged = (
        np.where(values == high, np.nextafter(values, -np.inf), values) if high in near else values
    )
    counts = np.histogram(nudged, edges)[0].astype(float)
    middles = (edges[:-1] + edges[1:]) / 2
    fails = [(low is not None and m < low) or (high is not None and m > high) for m in middles]
    y = Axis("runs", ("", 1.0), 0.0, max(4.0, counts.max() * 1.12))
    chart = Chart(title, x, y, "third", height=210, margins=(46, 28))
    chart.bars(edges, counts, ["alarm" if fail else "c0" for fail in fails])
    for limit in near:
        chart.upright_limit(limit)
    far = "".join(
        f" The limit, {limit:g}, is off the chart." for limit in limits if limit not in near
    )
    figures = f"From {brief(least, 4)} to {brief(most, 4)}; median {brief(np.median(values), 4)}."
    return chart.figure(figures + far)


def _edges(x: Axis, count: int, limits: Sequence[float]) -> Array:
    """Even bins, with the edge nearest to each limit moved onto it."""
    edges = np.linspace(x.low, x.high, count + 1)
    for limit in limits:
        edges[1 + np.abs(edges[1:-1] - limit).argmin()] = limit
    return edges
