"""`flatfleet resume`."""

from pathlib import Path
from typing import Annotated

import typer

from flatfleet.hil.cli import _arguments as shared


def command(
    checkpoint: Annotated[Path, typer.Argument(metavar="FILE", help="From `checkpoint`.")],
    bench: shared.Bench = "sim",
    speed: shared.Speed = None,
    until: shared.Until = None,
    arm: shared.Arm = False,
    allow_code: shared.AllowCode = False,
    out: shared.Out = None,
    no_record: shared.NoRecord = False,
    force: shared.Force = False,
    json: shared.Json = False,
    overrun: shared.Overrun = "catch-up",
    priority: shared.Priority = shared.PRIORITY,
    cpu: shared.Cpu = None,
    strict: shared.Strict = False,
) -> None:
    """The whole run is judged, and the exit status is that of `run`."""
    import functools

    from flatfleet.fsw.config.errors import InputError
    from flatfleet.fsw.maths.constants import NS_PER_S
    from flatfleet.hil.checkpoints.resumed import ResumedRun, load_checkpoint
    from flatfleet.hil.cli._flying import fly_and_report
    from flatfleet.hil.cli._output import complain, recording_path, stdout_kept_for_json
    from flatfleet.hil.loop.options import Options
    from flatfleet.hil.scenario.flags import parse_speed
    from flatfleet.hil.text.formatting import parse_time_s

    until_s = None if until is None else parse_time_s(until, "--until")
    options = Options(
        bench=bench,
        speed=parse_speed(speed),
        arm=arm,
        out=recording_path(out, no_record, checkpoint.stem),
        force=force,
        overrun=overrun,
        priority=priority,
        cpu=cpu,
        strict=strict,
    )
    with stdout_kept_for_json(json):
        start, scenario = load_checkpoint(checkpoint, allow_code)
    if start.account:
        complain(f"{checkpoint}: {start.account.detail}")
    start_s = start.checkpoint.t_ns / NS_PER_S
    if until_s is not None and until_s <= start_s:
        raise InputError(f"--until: {checkpoint} begins at {start_s:g} s")
    build = functools.partial(ResumedRun, start)
    raise typer.Exit(fly_and_report(scenario, options, until_s, json, build=build))
