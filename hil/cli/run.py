"""`flatfleet run`."""

from pathlib import Path
from typing import Annotated

import typer

from flatfleet.hil.cli import _arguments as shared


def command(
    scenario: shared.ScenarioName,
    bench: shared.Bench = "sim",
    speed: shared.Speed = None,
    from_: shared.From = None,
    until: shared.Until = None,
    seed: shared.Seed = None,
    sets: shared.Sets = None,
    arm: shared.Arm = False,
    out: shared.Out = None,
    no_record: shared.NoRecord = False,
    force: shared.Force = False,
    json: shared.Json = False,
    overrun: shared.Overrun = "catch-up",
    priority: shared.Priority = shared.PRIORITY,
    cpu: shared.Cpu = None,
    nodes: shared.Nodes = None,
    secret_file: shared.SecretFile = None,
    repeat: Annotated[
        Path | None,
        typer.Option(metavar="RUN.mcap", help="Send this recording's operator commands again."),
    ] = None,
    strict: shared.Strict = False,
    pdb: Annotated[
        bool, typer.Option("--pdb", help="Once the bench is safe, debug the part that raised.")
    ] = False,
) -> None:
    """Exit status: 0 passed, 1 failed, 2 bad input, 3 bench fault, 130 interrupted."""
    from flatfleet.fsw.config.errors import InputError
    from flatfleet.hil.cli._debugger import debugging_bad_input
    from flatfleet.hil.cli._flying import fly_and_report
    from flatfleet.hil.cli._output import recording_path
    from flatfleet.hil.loop.options import Options
    from flatfleet.hil.scenario.flags import parse_pairs, parse_speed
    from flatfleet.hil.text.formatting import parse_time_s

    from_s = 0.0 if from_ is None else parse_time_s(from_, "--from")
    until_s = None if until is None else parse_time_s(until, "--until")
    if until_s is not None and from_s and until_s <= from_s:
        raise InputError("--until: should be later than --from; both count from the epoch")
    with debugging_bad_input(pdb):
        loaded = shared.load(scenario, sets, seed)
    options = Options(
        bench=bench,
        speed=parse_speed(speed),
        arm=arm,
        from_s=from_s,
        out=recording_path(out, no_record, loaded.name),
        force=force,
        overrun=overrun,
        priority=priority,
        cpu=cpu,
        nodes=parse_pairs(nodes, "--node", "NAME=HOST:PORT"),
        secret_file=secret_file,
        strict=strict,
    )
    with debugging_bad_input(pdb):
        status = fly_and_report(loaded, options, until_s, json, repeat, pdb=pdb)
    raise typer.Exit(status)
