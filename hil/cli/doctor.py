"""`flatfleet doctor`."""

import contextlib
import json
import math
from typing import TYPE_CHECKING, Annotated

import typer

from flatfleet.hil.cli._arguments import PRIORITY, Json

if TYPE_CHECKING:
    from flatfleet.drivers.doctor.host import Finding

_RATES_HZ = (200, 100, 50, 20, 10, 5, 2, 1)
_WORK_S = 0.002
_COLOURS = {"ok": "green", "warning": "yellow", "error": "bold red"}


def command(
    bench: Annotated[
        str | None, typer.Option(metavar="FILE", help="Also question this bench's devices.")
    ] = None,
    seconds: Annotated[float, typer.Option(min=0.1, max=600, help="For measuring jitter.")] = 2.0,
    priority: Annotated[
        int, typer.Option(min=0, max=99, help="As for `run`; 0 for none.")
    ] = PRIORITY,
    as_json: Json = False,
) -> None:
    """It says how fast a loop they can hold. Exit status: 0 fit, 2 bad input, 3 unfit."""
    from flatfleet.drivers.bench.bench_file import SerialTable, read_bench_file
    from flatfleet.drivers.bench.building import BUILT_IN
    from flatfleet.drivers.doctor import host
    from flatfleet.drivers.doctor.devices import measure_devices
    from flatfleet.hil.results.result import EXIT_BENCH_FAULT

    file = None if bench is None or bench in BUILT_IN else read_bench_file(bench)
    findings = [*host.examine_ports(), *host.examine_can(), *host.examine_kernel()]
    for link in file.links.values() if file else ():
        if isinstance(link, SerialTable):
            findings += [found for found in host.examine_port(link.port) if found not in findings]
    late_s = _measure_timing(findings, 2.0 if math.isnan(seconds) else seconds, priority)
    measurements = list(measure_devices(file)) if file else []
    findings += [measurement.finding for measurement in measurements]

    limits_hz = {m.finding.subject: m.rate_hz for m in measurements}
    limits_hz["wake-up jitter and 2 ms of work"] = 1 / (2 * (late_s + _WORK_S))
    limiter = min(limits_hz, key=limits_hz.__getitem__)
    rate_hz = next((rate for rate in _RATES_HZ if rate <= limits_hz[limiter]), 0)
    # Time for a late tick, the order, and one retry.
    round_trip_s = max((m.round_trip_s for m in measurements), default=0.0)
    lead_s = math.ceil((late_s + _WORK_S + 0.01 + 3 * round_trip_s) * 100) / 100
    passed = all(finding.level != "error" for finding in findings)
    if as_json:
        advice = {"loop_rate_hz": rate_hz, "limited_by": limiter, "command_lead_s": lead_s}
        listed = [finding._asdict() for finding in findings]
        print(json.dumps({"passed": passed, "findings": listed, **(advice if passed else {})}))
    elif passed:
        verdict = f"This {'bench' if file else 'computer'} can hold {rate_hz or 'under 1'} Hz"
        _show(findings, f"{verdict} (limit: {limiter}). Keep command_lead_s at {lead_s:g} or more.")
    else:
        _show(findings, "This bench cannot run until the errors are mended.")
    if not passed:
        raise typer.Exit(EXIT_BENCH_FAULT)


def _measure_timing(findings: "list[Finding]", seconds: float, priority: int) -> float:
    """Under the settings that a run would get. Returns the 99th percentile of lateness."""
    from flatfleet.drivers.doctor.host import Finding, measure_wake_ups_s, percentile
    from flatfleet.hil.loop.realtime import enter_real_time

    with contextlib.ExitStack() as undo:
        notes = enter_real_time(undo, priority, None)
        late_s = measure_wake_ups_s(seconds)
    findings += [
        Finding("warning" if "not permitted" in n else "ok", "real time", n) for n in notes
    ]
    figures_ms = (1e3 * percentile(late_s, share) for share in (0.5, 0.99, 1))
    detail = "median {:.3f} ms, 99 % {:.3f} ms, worst {:.3f} ms".format(*figures_ms)
    findings.append(Finding("ok", "wake-up latency", detail))
    return percentile(late_s, 0.99)


def _show(findings: "list[Finding]", verdict: str) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from flatfleet.hil.text.formatting import printable

    table = Table.grid(padding=(0, 2))
    for _ in range(3):
        table.add_column(overflow="fold")
    for level, subject, detail in findings:
        table.add_row(
            Text(level, _COLOURS[level]), Text(printable(subject)), Text(printable(detail))
        )
    Console().print(table, Text("\n" + printable(verdict), "bold"))
