"""`flatfleet replay`."""

from typing import TYPE_CHECKING, Annotated

import typer

from flatfleet.hil.cli._arguments import AllowCode, Json, RecordingFile, Sets

if TYPE_CHECKING:
    from flatfleet.hil.replaying.outcome import Replay


def command(
    recording: RecordingFile,
    sets: Sets = None,
    allow_code: AllowCode = False,
    tolerance: Annotated[
        float | None,
        typer.Option(
            metavar="FRACTION",
            help="Of each field's largest value. [default: 0; 1e-6 on another platform]",
        ),
    ] = None,
    commands_only: Annotated[
        bool, typer.Option("--commands-only", help="Compare commands, and no other output.")
    ] = False,
    no_planners: Annotated[
        bool, typer.Option("--no-planners", help="Do not solve planners' jobs again.")
    ] = False,
    json: Json = False,
) -> None:
    """It gets the recorded inputs, and its outputs are compared bit for bit.
    Exit status: 0 the same, 1 different, damaged or nothing compared, 2 bad input.
    """

    from flatfleet.fsw.messages.codec import encode
    from flatfleet.hil.cli._output import stdout_kept_for_json
    from flatfleet.hil.replaying.replayer import replay
    from flatfleet.hil.results.result import EXIT_FAILED
    from flatfleet.hil.scenario.flags import overrides_from
    from flatfleet.hil.text.formatting import printable

    with stdout_kept_for_json(json):
        outcome = replay(
            recording,
            overrides_from(sets),
            allow_code=allow_code,
            tolerance=tolerance,
            commands_only=commands_only,
            planners=not no_planners,
        )
    if json:
        print(encode(outcome.to_json()).decode())
    else:
        print("\n".join(map(printable, _lines(outcome))))
    raise typer.Exit(0 if outcome.passed else EXIT_FAILED)


def _lines(outcome: "Replay") -> list[str]:
    rows = [("Note", note) for note in outcome.notes]
    counts = f"{outcome.commands} commands, {outcome.messages - outcome.commands} other messages"
    rows.append(("Matched", f"{counts} and {outcome.jobs} jobs, in {outcome.ticks} ticks"))
    verdict = "IDENTICAL"
    if outcome.largest_difference:
        largest = f"{outcome.largest_difference:.2g}"
        verdict = f"WITHIN {outcome.tolerance:g}: the largest difference is {largest}"
    if found := outcome.difference:
        verdict = "DIVERGED"
        rows += [
            ("Tick", f"{found.t_s:.15g} s, on {found.spacecraft}"),
            ("Module", found.module),
            ("Field", ".".join(filter(None, (found.message, found.field)))),
            ("Recorded", f"{found.recorded!s:.300}"),
            ("Replayed", f"{found.replayed!s:.300}"),
        ]
    elif outcome.fault:
        verdict = f"FAILED: {outcome.fault}"
    elif outcome.truncated:
        verdict += ", up to the cut"
    return [*(f"{label:<10} {text}" for label, text in rows), verdict]
