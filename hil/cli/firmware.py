"""`flatfleet firmware`."""

from pathlib import Path
from typing import Annotated

import typer

from flatfleet.hil.cli._arguments import Force


def command(
    out: Annotated[
        Path,
        typer.Option(
            metavar="FOLDER|FILE.zip|FILE.dbc",
            help="A folder such as ~/Arduino/libraries, a ZIP library, or the CAN frames' DBC.",
        ),
    ] = Path(),
    nodes: Annotated[int, typer.Option(min=1, max=255, help="How many boards the DBC has.")] = 8,
    force: Force = False,
) -> None:
    import shutil

    import flatfleet.drivers
    from flatfleet.drivers.links.errors import cause_of
    from flatfleet.drivers.protocols.board.dbc import dbc_text
    from flatfleet.fsw.config.errors import InputError
    from flatfleet.hil.recording.overwriting import refuse_recording
    from flatfleet.hil.text.formatting import printable

    library = Path(flatfleet.drivers.__file__).parent / "firmware" / "Flatfleet"
    out = out.expanduser()
    target = out if out.suffix in (".zip", ".dbc") else out / library.name
    try:
        for path in (target, *(target / part.relative_to(library) for part in library.rglob("*"))):
            refuse_recording(path)
        if target.exists() and not force:
            raise InputError(f"{target} exists; add --force to replace it")
        if out.suffix == ".dbc":
            target.write_text(dbc_text(range(1, nodes + 1)))
            advice = f"nodes 1 to {nodes}"
        elif out.suffix == ".zip":
            shutil.make_archive(str(out.with_suffix("")), "zip", library.parent, library.name)
            advice = "in the Arduino IDE, choose Sketch > Include Library > Add .ZIP Library"
        else:
            shutil.copytree(library, target, dirs_exist_ok=True, copy_function=shutil.copyfile)
            advice = "set the pins in examples/SerialBoard/SerialBoard.ino, and flash that"
    except OSError as error:
        raise InputError(f"--out: {target}: {cause_of(error)}") from None
    print(printable(f"wrote {target}: {advice}"))
