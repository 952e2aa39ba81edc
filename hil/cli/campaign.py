"""`flatfleet campaign`."""

from pathlib import Path
from typing import Annotated

import typer

from flatfleet.hil.cli._arguments import Json, Sets, Strict


def command(
    scenario: Annotated[
        str,
        typer.Argument(metavar="SCENARIO", help="A shipped name, a scenario or a campaign file."),
    ],
    runs: Annotated[
        int | None,
        typer.Option(metavar="N", help="Seeds, for each point of the sweeps. [default: 1]"),
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="The first seed. [default: the scenario's]")
    ] = None,
    sets: Sets = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=LAW",
            help="normal(MEAN,SIGMA), uniform(LOW,HIGH), choice(A,B,...), direction(LENGTH) or "
            "attitude().",
        ),
    ] = None,
    sweep: Annotated[
        list[str] | None, typer.Option(metavar="KEY=A,B,...", help="Fly every combination.")
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Stop each case here.")] = None,
    bench: Annotated[
        str | None, typer.Option(metavar="sim|serial|can", help="The devices. [default: sim]")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes. [default: one a core]")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Fly on this Dask cluster.")
    ] = None,
    timeout: Annotated[
        str | None, typer.Option(metavar="TIME", help="The wall time after which a case fails.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Results; name it again to resume. [default: under runs/]"
        ),
    ] = None,
    json: Json = False,
    strict: Strict = False,
) -> None:
    """Exit status: 0 all passed, 1 a case failed, 2 bad input, 3 cluster fault, 130 interrupted."""
    import signal

    from flatfleet.fsw.messages.codec import encode
    from flatfleet.hil.campaigns.dispersion import parse_values
    from flatfleet.hil.campaigns.running import campaign
    from flatfleet.hil.cli._campaign_summary import print_summary, progress
    from flatfleet.hil.cli._output import complain, new_path_in_runs, stdout_kept_for_json
    from flatfleet.hil.results.result import EXIT_FAILED, EXIT_INTERRUPTED
    from flatfleet.hil.scenario.flags import overrides_from, parse_pairs
    from flatfleet.hil.text.formatting import parse_time_s

    folder = out or new_path_in_runs(f"{Path(scenario).stem}-campaign")
    swept = parse_pairs(sweep, "--sweep", "KEY=A,B,...")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with stdout_kept_for_json(json), progress(folder) as on_progress:
            summary = campaign(
                scenario,
                overrides_from(sets),
                runs=runs,
                seed=seed,
                sweep={key: parse_values(text, f"--sweep {key}") for key, text in swept.items()},
                vary=parse_pairs(vary, "--vary", "KEY=LAW"),
                until_s=None if until is None else parse_time_s(until, "--until"),
                bench=bench,
                workers=workers,
                scheduler=scheduler,
                timeout_s=None if timeout is None else parse_time_s(timeout, "--timeout"),
                out=folder,
                on_progress=on_progress,
                strict=strict or None,
            )
    except KeyboardInterrupt:
        complain(f"interrupted; to go on, repeat the command with --out {folder}")
        raise typer.Exit(EXIT_INTERRUPTED) from None
    if json:
        print(encode(summary).decode())
    else:
        print_summary(summary, folder)
    raise typer.Exit(0 if summary["passed"] else EXIT_FAILED)
