"""`flatfleet resume`."""

from pathlib import Path
from typing import Annotated

import typer

from flatfleet.hil.cli._arguments import Bench, Force, Json, parse_speed
from flatfleet.hil.cli.replay import AllowCode


def command(
    checkpoint: Annotated[Path, typer.Argument(metavar="FILE", help="From `checkpoint`.")],
    bench: Bench = "sim",
    speed: Annotated[
        str | None, typer.Option(metavar="max|N", help="[default: max; 1 for FILE]")
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="Stop here, counted from the epoch.")
    ] = None,
    arm: Annotated[bool, typer.Option("--arm", help="Let real devices move.")] = False,
    allow_code: AllowCode = False,
    out: Annotated[
        Path | None, typer.Option(metavar="RUN.mcap", help="The recording. [default: under runs/]")
    ] = None,
    no_record: Annotated[bool, typer.Option("--no-record", help="Keep no recording.")] = False,
    force: Force = False,
    json: Json = False,
) -> None:
    """Go on from a checkpoint, on any bench, and judge the whole run as `run` does."""
    import functools

    from flatfleet.fsw.config.errors import InputError
    from flatfleet.fsw.maths.constants import NS_PER_S
    from flatfleet.hil.checkpoints.resumed import ResumedRun, load_checkpoint
    from flatfleet.hil.cli._flying import default_recording, fly_and_report
    from flatfleet.hil.loop.options import Options
    from flatfleet.hil.text import parse_time_s

    if out and no_record:
        raise InputError("--out and --no-record exclude each other")
    until_s = None if until is None else parse_time_s(until, "--until")
    saved, scenario = load_checkpoint(checkpoint, allow_code)
    recording = None if no_record else out or default_recording(checkpoint.stem)
    options = Options(bench=bench, speed=parse_speed(speed), arm=arm, out=recording, force=force)
    if until_s is not None and until_s <= saved.t_ns / NS_PER_S:
        raise InputError(f"--until: {checkpoint} begins at {saved.t_ns / NS_PER_S:g} s")
    build = functools.partial(ResumedRun, saved, str(checkpoint))
    raise typer.Exit(fly_and_report(scenario, options, until_s, json, build=build))
