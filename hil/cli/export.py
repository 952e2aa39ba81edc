"""`flatfleet export`."""

from pathlib import Path
from typing import Annotated

import typer

from flatfleet.hil.cli._arguments import Force


def command(
    recording: Annotated[Path, typer.Argument(metavar="RUN.mcap")],
    table: Annotated[
        str | None,
        typer.Argument(help="truth, commands, events, ticks or a message class; none lists them."),
    ] = None,
    out: Annotated[Path | None, typer.Option(help="The file; else standard output.")] = None,
    force: Force = False,
) -> None:
    """Write one table of a recording as CSV."""
    import sys

    from flatfleet.hil.cli._output import output_file
    from flatfleet.hil.recording.csv_export import write_csv
    from flatfleet.hil.recording.reader import Recording
    from flatfleet.hil.recording.tables import table_names
    from flatfleet.hil.text import printable

    source = Recording(recording)
    if table is None:
        print("\n".join(map(printable, table_names(source))))
        return
    with output_file(out, force, recording) as file:
        write_csv(source, table, file)
    if source.truncated:
        note = f"flatfleet: {recording} is cut short; the table goes up to the cut"
        print(printable(note), file=sys.stderr)
