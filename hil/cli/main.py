"""The `flatfleet` command. Each other file here with a public name is one subcommand."""

import importlib
import os
import pkgutil
import sys
from pathlib import Path
from typing import Annotated

import typer

_FIRST = ("run", "list", "show", "check", "console", "report", "export", "replay", "campaign")


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"flatfleet {version('flatfleet')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    pass


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="A hardware-in-the-loop testbed for formation-flight software.\n\n"
        "Start with: flatfleet run cluster --bench serial",
        callback=_options,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    found = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    for name in dict.fromkeys([*_FIRST, *found]):
        if name != "main" and not name.startswith("_"):
            app.command(name)(importlib.import_module(f"{__package__}.{name}").command)
    return app


def main() -> None:
    # The matrices are small: more BLAS threads only add jitter and make results vary by machine.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        build_app()(prog_name="flatfleet")
    except Exception as error:
        from flatfleet.drivers.rig import BenchFault
        from flatfleet.fsw.config.errors import InputError
        from flatfleet.hil.cli._output import complain
        from flatfleet.hil.result import EXIT_BAD_INPUT, EXIT_BENCH_FAULT

        if not isinstance(error, InputError | BenchFault):
            raise
        complain(str(error))
        sys.exit(EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_BENCH_FAULT)


if __name__ == "__main__":
    main()
