"""Reading the data files that a scenario names."""

from pathlib import Path

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.text import decode_text

DATA = Path(__file__).resolve().parent.parent / "data"
MAX_BYTES = 512 * 2**20


def read_lines(path: str | Path, key: str) -> list[str]:
    """The file's lines, or an `InputError` that names the scenario's `key`."""
    file = Path(path)
    try:
        if file.exists() and not file.is_file():
            raise InputError(f"{key}: {path} is not a file")
        if file.stat().st_size > MAX_BYTES:
            raise InputError(f"{key}: {path} is larger than {MAX_BYTES >> 20} MB")
        return decode_text(file.read_bytes()).split("\n")
    except OSError as error:
        raise InputError(f"{key}: cannot read {path}: {error.strerror}") from None
