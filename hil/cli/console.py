"""`flatfleet console`."""

from pathlib import Path
from typing import Annotated

import typer

from flatfleet.hil.cli import _arguments as shared

_MCAP_MAGIC = b"\x89MCAP"


def command(
    target: Annotated[
        str | None,
        typer.Argument(
            metavar="[SCENARIO|RUN.mcap]",
            help="A scenario to start or a recording to play; with neither, attach to a run.",
        ),
    ] = None,
    pid: Annotated[
        int | None, typer.Option(metavar="N", help="Which run to attach to, of several.")
    ] = None,
    bench: Annotated[
        str | None, typer.Option(metavar="sim|serial|can|FILE", help="The devices. [default: sim]")
    ] = None,
    speed: Annotated[
        str | None,
        typer.Option(metavar="max|N", help="Lockstep, or N times real time. [default: 1]"),
    ] = None,
    from_: shared.From = None,
    until: shared.Until = None,
    seed: shared.Seed = None,
    sets: shared.Sets = None,
    arm: shared.Arm = False,
    out: shared.Out = None,
    no_record: shared.NoRecord = False,
    force: shared.Force = False,
    nodes: shared.Nodes = None,
    secret_file: shared.SecretFile = None,
    strict: shared.Strict = False,
) -> None:
    """The space bar makes everything safe. For other options, start `run` and attach to it."""
    from flatfleet.fsw.config.errors import InputError
    from flatfleet.hil.console import sessions

    values = [
        *{"bench": bench, "speed": speed, "from": from_, "until": until}.items(),
        *{"seed": seed, "out": out, "secret-file": secret_file}.items(),
        *(("set", text) for text in sets or []),
        *(("node", text) for text in nodes or []),
    ]
    flags = {"arm": arm, "no-record": no_record, "force": force, "strict": strict}
    options = [f"--{key}={value}" for key, value in values if value is not None]
    options += [f"--{key}" for key, is_set in flags.items() if is_set]
    if target is not None and pid is not None:
        raise InputError("--pid attaches to a run, so it takes no scenario or recording")
    if target is not None and not _is_recording(Path(target)):
        raise typer.Exit(sessions.start(["--speed=1", *options, "--", target]))
    if options:
        raise InputError(f"{options[0].partition('=')[0]}: only applies with a scenario")
    raise typer.Exit(sessions.play_back(Path(target)) if target else sessions.attach(pid))


def _is_recording(path: Path) -> bool:
    """Whether it is meant as one, by its name or else by its first bytes."""
    if path.suffix.lower() in (".mcap", ".toml"):
        return path.suffix.lower() == ".mcap"
    try:
        with path.open("rb") as file:
            return file.read(len(_MCAP_MAGIC)) == _MCAP_MAGIC
    except (OSError, ValueError):
        return False
