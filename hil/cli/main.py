"""The `flatfleet` command. Each other file here with a public name is one subcommand."""

import importlib
import os
import pkgutil
import sys
from pathlib import Path

import typer

_FIRST = ("run", "list", "show", "check", "export")


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="A hardware-in-the-loop testbed for formation-flight software.\n\n"
        "Start with: flatfleet run cluster --bench serial",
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
        from flatfleet.hil.result import EXIT_BAD_INPUT, EXIT_BENCH_FAULT
        from flatfleet.hil.text import printable

        if not isinstance(error, InputError | BenchFault):
            raise
        for line in str(error).split("\n"):
            print(f"flatfleet: {printable(line)}", file=sys.stderr)
        sys.exit(EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_BENCH_FAULT)


if __name__ == "__main__":
    main()
