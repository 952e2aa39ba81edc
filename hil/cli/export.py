"""`flatfleet export`."""

from pathlib import Path
from typing import Annotated

import typer

from flatfleet.hil.cli._arguments import RecordingFile


def command(
    recording: RecordingFile,
    table: Annotated[
        str | None,
        typer.Argument(
            help="truth, commands, events, ticks, a message class, oem, candump or all; "
            "none lists them."
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="A file or an existing folder; else standard output.")
    ] = None,
    spacecraft: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this spacecraft.")
    ] = None,
) -> None:

    from flatfleet.fsw.config.errors import InputError
    from flatfleet.hil.cli._output import complain, output_file
    from flatfleet.hil.recording.exports import ALL, Writer, export_files, export_names
    from flatfleet.hil.recording.overwriting import refuse_recording
    from flatfleet.hil.recording.reader import Recording
    from flatfleet.hil.text.formatting import printable

    source, notes = Recording(recording), []
    if table is None:
        print("\n".join(map(printable, export_names(source))))
        return
    if table == ALL and out is None:
        raise InputError("--out: 'all' needs a folder")
    source.check()  # Before a line is written, since a pipe cannot take one back.
    files = export_files(source, table, spacecraft)
    targets: list[tuple[Path | None, Writer]]
    if out and (table == ALL or out.is_dir()):
        try:
            out.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{out}: cannot be made a folder: {error.strerror}") from None
        targets = [(out / name, write) for name, write in files.items()]
        for name in files:
            refuse_recording(out / name)
    else:
        first, *others = files
        targets = [(out, files[first])]
        if others:
            notes.append(
                f"an OEM holds one spacecraft, here {Path(first).stem}; "
                "choose with --spacecraft, or give --out a folder for all"
            )
    for path, write in targets:
        with output_file(path, recording) as file:
            write(file)
    if source.truncated:
        notes.append(f"{recording} is cut short; the table goes up to the cut")
    for note in notes:
        complain(note)
