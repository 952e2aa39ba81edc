"""Runs one subcommand, and turns the errors that users can cause into a line and an exit status."""

import importlib
import inspect
import sys
from collections.abc import Mapping

import typer

from flatfleet.fsw.config.errors import InputError


def build_command(name: str, summary: str) -> typer.Typer:
    """Its help is the summary, and then the docstring of its function."""
    function = importlib.import_module(f"{__package__}.{name}").command
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.command(
        name,
        help=f"{summary}\n\n{inspect.getdoc(function) or ''}",
        context_settings={"help_option_names": ["--help", "-h"]},
    )(function)
    return app


def dispatch(name: str, arguments: list[str], summaries: Mapping[str, str]) -> None:
    try:
        if name not in summaries:
            from flatfleet.fsw.config.text import suggest

            raise InputError(f"there is no command '{name}'; {suggest(name, summaries)}")
        build_command(name, summaries[name])(arguments, prog_name=f"flatfleet {name}")
    except Exception as error:
        from flatfleet.drivers.rig.contract import BenchFault
        from flatfleet.hil.cli._output import complain
        from flatfleet.hil.results.result import EXIT_BAD_INPUT, EXIT_BENCH_FAULT

        if not isinstance(error, InputError | BenchFault):
            raise
        complain(str(error))
        sys.exit(EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_BENCH_FAULT)
