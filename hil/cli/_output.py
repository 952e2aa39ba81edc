"""Output files that appear whole or not at all."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from flatfleet.fsw.config.errors import InputError


@contextmanager
def output_file(path: Path | None, force: bool, source: Path) -> Iterator[TextIO]:
    """A text file derived from `source`, or standard output.

    It can be made again, so it replaces an older one; but a recording is replaced only by force.
    """
    if path is None:
        yield sys.stdout
        return
    try:
        if path.exists() and not path.is_file():
            with path.open("w", encoding="utf-8", newline="") as file:
                yield file
            return
        if path.exists() and (path.samefile(source) or (path.suffix == ".mcap" and not force)):
            raise InputError(f"{path}: is a recording; choose another name for the output")
        partial = path.with_name(f".{path.name}.{os.getpid()}")
        try:
            with partial.open("w", encoding="utf-8", newline="") as file:
                yield file
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from None
