"""`flatfleet console`."""

from pathlib import Path
from typing import Annotated

import typer

from flatfleet.hil.cli._arguments import Force, SecretFile, Seed, Sets

_MCAP_MAGIC = b"\x89MCAP"


def command(
    target: Annotated[
        str | None,
        typer.Argument(
            metavar="[SCENARIO|RUN.mcap]",
            help="A scenario to start or a recording to play; with neither, attach to a run.",
        ),
    ] = None,
    pid: Annotated[int | None, typer.Option(help="Which run to attach to, of several.")] = None,
    bench: Annotated[str | None, typer.Option(metavar="sim|serial|can|FILE")] = None,
    speed: Annotated[str | None, typer.Option(metavar="max|N", help="[default: 1]")] = None,
    from_: Annotated[str | None, typer.Option("--from", metavar="TIME")] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME")] = None,
    seed: Seed = None,
    sets: Sets = None,
    arm: Annotated[bool, typer.Option("--arm", help="Let real devices move.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="RUN.mcap")] = None,
    no_record: Annotated[bool, typer.Option("--no-record")] = False,
    force: Force = False,
    nodes: Annotated[list[str] | None, typer.Option("--node", metavar="NAME=HOST:PORT")] = None,
    secret_file: SecretFile = None,
) -> None:
    """Watch and command a run, or play a recording back.

    With a scenario, the options are those of `run`. The space bar makes everything safe.
    """
    from flatfleet.fsw.config.errors import InputError
    from flatfleet.hil.console import sessions

    values = [
        *{"bench": bench, "speed": speed, "from": from_, "until": until}.items(),
        *{"seed": seed, "out": out, "secret-file": secret_file}.items(),
        *(("set", text) for text in sets or []),
        *(("node", text) for text in nodes or []),
    ]
    flags = {"arm": arm, "no-record": no_record, "force": force}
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
