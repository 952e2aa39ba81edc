"""`flatfleet checkpoint`."""

from pathlib import Path
from typing import Annotated

import typer

from flatfleet.hil.cli._arguments import Force, ScenarioName, Seed, Sets, load


def command(
    scenario: ScenarioName,
    at: Annotated[str, typer.Option(metavar="TIME", help="Save at the first tick from this time.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The checkpoint.")],
    seed: Seed = None,
    sets: Sets = None,
    force: Force = False,
    repeat: Annotated[
        Path | None,
        typer.Option(metavar="RUN.mcap", help="Send this recording's operator commands again."),
    ] = None,
) -> None:
    from flatfleet.fsw.config.errors import InputError
    from flatfleet.fsw.executive import ModuleError
    from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
    from flatfleet.hil.checkpoints.resumed import save_checkpoint
    from flatfleet.hil.cli._output import complain
    from flatfleet.hil.loop.options import Options
    from flatfleet.hil.operations.recorded_requests import recorded_operations
    from flatfleet.hil.operations.script import Input, ScriptedRun
    from flatfleet.hil.recording.overwriting import check_output, refuse_recording
    from flatfleet.hil.recording.reader import Recording
    from flatfleet.hil.results.result import EXIT_FAILED
    from flatfleet.hil.text.formatting import parse_time_s, printable

    at_ns, loaded = to_ns(parse_time_s(at, "--at")), load(scenario, sets, seed)
    if at_ns >= loaded.duration_ns:
        raise InputError(f"--at: {scenario} ends at {loaded.settings.duration_s:g} s")
    refuse_recording(out)
    check_output(out, force)
    operations = recorded_operations(Recording(repeat)) if repeat else []
    try:
        with ScriptedRun(loaded, Options()) as run:
            run.repeat(Input(t_ns, asked, "console") for t_ns, asked in operations if t_ns < at_ns)
            # Stopping between the run's own ticks would add one, and change truth's last digits.
            run.advance(stop=lambda: run.t_ns >= at_ns)
            save_checkpoint(run, out)
    except ModuleError as error:
        complain(str(error))
        raise typer.Exit(EXIT_FAILED) from None
    print(printable(f"{out}: {loaded.name} at {run.t_ns / NS_PER_S:.15g} s"))
