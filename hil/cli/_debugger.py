"""`--pdb`. Call it only once the bench is safe, since nothing tends the devices meanwhile."""

import contextlib
import sys
from collections.abc import Iterator

import typer

from flatfleet.fsw.config.errors import InputError
from flatfleet.hil.cli._output import complain
from flatfleet.hil.results.result import EXIT_BAD_INPUT
from flatfleet.hil.user_code.post_mortem import frames_of_part


@contextlib.contextmanager
def debugging_bad_input(is_wanted: bool) -> Iterator[None]:
    """A part's constructor raises before any device is opened."""
    try:
        yield
    except InputError as error:
        if not (is_wanted and frames_of_part(error)):
            raise
        complain(str(error))
        debug(error)
        raise typer.Exit(EXIT_BAD_INPUT) from None


def debug(error: BaseException | None) -> None:
    """Open in the frame of the part that raised, if one did."""
    if frames := frames_of_part(error):
        import pdb

        # Standard output may be kept for --json, and only a terminal has readline to lose.
        debugger = pdb.Pdb(stdout=None if sys.stdout.isatty() else sys.stderr)
        debugger.reset()
        debugger.interaction(None, frames)
    elif error is not None:
        complain("--pdb: no Python part raised in this process, so there is no frame to open")
