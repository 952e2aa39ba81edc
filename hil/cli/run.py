"""`flatfleet run`."""

from pathlib import Path
from typing import Annotated

import typer

from flatfleet.hil.cli._arguments import (
    Bench,
    Force,
    Json,
    ScenarioName,
    SecretFile,
    Seed,
    Sets,
    load,
    parse_speed,
)


def command(
    scenario: ScenarioName,
    bench: Bench = "sim",
    speed: Annotated[
        str | None,
        typer.Option(
            metavar="max|N", help="Lockstep, or N times real time. [default: max; 1 for FILE]"
        ),
    ] = None,
    from_: Annotated[
        str, typer.Option("--from", metavar="TIME", help="Simulate up to here, then use the bench.")
    ] = "0",
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="Stop here, such as 600 or 90min.")
    ] = None,
    seed: Seed = None,
    sets: Sets = None,
    arm: Annotated[bool, typer.Option("--arm", help="Let real devices move.")] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="RUN.mcap", help="The recording. [default: under runs/]")
    ] = None,
    no_record: Annotated[bool, typer.Option("--no-record", help="Keep no recording.")] = False,
    force: Force = False,
    json: Json = False,
    overrun: Annotated[
        str,
        typer.Option(metavar="catch-up|slip|abort", help="What follows a paced tick's overrun."),
    ] = "catch-up",
    priority: Annotated[
        int, typer.Option(help="Real-time priority of a paced loop, where permitted; 0 for none.")
    ] = 20,
    cpu: Annotated[int | None, typer.Option(help="Pin a paced loop to this CPU.")] = None,
    nodes: Annotated[
        list[str] | None,
        typer.Option("--node", metavar="NAME=HOST:PORT", help="Fly this spacecraft on a node."),
    ] = None,
    secret_file: SecretFile = None,
    repeat: Annotated[
        Path | None,
        typer.Option(metavar="RUN.mcap", help="Send this recording's operator commands again."),
    ] = None,
) -> None:
    """Fly a scenario and judge its requirements.

    Exit status: 0 passed, 1 failed, 2 bad input, 3 bench fault, 130 interrupted.
    """
    from flatfleet.fsw.config.errors import InputError
    from flatfleet.hil.cli._flying import default_recording, fly_and_report
    from flatfleet.hil.loop.options import Options
    from flatfleet.hil.text import parse_time_s

    from_s = parse_time_s(from_, "--from")
    until_s = None if until is None else parse_time_s(until, "--until")
    if until_s is not None and from_s and until_s <= from_s:
        raise InputError("--until: should be later than --from; both count from the epoch")
    if out and no_record:
        raise InputError("--out and --no-record exclude each other")
    if not all("=" in node for node in nodes or []):
        raise InputError("--node: should be SPACECRAFT=HOST:PORT")
    loaded = load(scenario, sets, seed)
    options = Options(
        bench=bench,
        speed=parse_speed(speed),
        arm=arm,
        from_s=from_s,
        out=None if no_record else out or default_recording(loaded.name),
        force=force,
        overrun=overrun,
        priority=priority,
        cpu=cpu,
        nodes=dict(node.rsplit("=", 1) for node in nodes or []),
        secret_file=secret_file,
    )
    raise typer.Exit(fly_and_report(loaded, options, until_s, json, repeat))
