"""The files that a campaign's cases depend on: data, users' code, and whatever that code reads.

They are found by watching what a case opens and imports, so no key needs to be listed here.
"""

import hashlib
import os
import sys
import sysconfig
import threading
from pathlib import Path
from typing import Any

Digests = dict[str, str | None]
"""SHA-256 by absolute path. None marks a file that cases write, which is therefore no input."""

_OURS = Path(__file__).resolve().parents[2]
_NOT_DATA = (
    *(f"{_OURS / package}/" for package in ("fsw", "sim", "drivers", "hil")),
    *(f"{sysconfig.get_path(name)}/" for name in ("stdlib", "platstdlib")),
    *("/proc/", "/sys/", "/dev/"),
)
_INSTALLED = ("/site-packages/", "/dist-packages/", ".egg-info/", ".dist-info/", "/__pycache__/")


def digest(path: str) -> str:
    """Empty if there is no such file."""
    try:
        if os.path.isfile(path):
            with open(path, "rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        pass
    return ""


def _is_users(path: str) -> bool:
    real = os.path.realpath(path)
    return not real.startswith(_NOT_DATA) and not any(part in real for part in _INSTALLED)


class InputWatch:
    """For a process that only flies cases, since an audit hook cannot be removed."""

    def __init__(self) -> None:
        self._opened: Digests = {}
        self._code: Digests = {}
        self._modules = set(sys.modules)
        self._thread = threading.local()
        sys.addaudithook(self._hear)

    def note_imports(self) -> None:
        """Python may have read a module from its cache, and never have opened the source."""
        for name in sys.modules.keys() - self._modules:
            self._modules.add(name)
            path = getattr(sys.modules[name], "__dict__", {}).get("__file__")
            if isinstance(path, str):
                self.note_code(path)

    def note_code(self, path: str) -> None:
        """Code is loaded once, so what counts is the file as it was then."""
        if _is_users(path) and (path := os.path.abspath(path)) not in self._code:
            self._code[path] = self._opened.get(path) or digest(path)

    def take(self) -> Digests:
        """What the case that has just ended depended on."""
        self.note_imports()
        opened, self._opened = self._opened, {}
        return self._code | opened

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "os.rename" and not isinstance(arguments[1], int):
            self._note(arguments[1], is_written=True)
        elif event == "open" and not isinstance(arguments[0], int):
            self._note(arguments[0], is_written=bool(arguments[2] & (os.O_WRONLY | os.O_RDWR)))

    def _note(self, name: Any, is_written: bool) -> None:
        if getattr(self._thread, "is_busy", False):
            return
        self._thread.is_busy = True
        try:
            path = os.path.abspath(os.fsdecode(name))
            if (is_written or path not in self._opened) and _is_users(path):
                self._opened[path] = None if is_written else digest(path)
        except (OSError, ValueError, TypeError):
            pass  # The call that we overheard will raise its own error.
        finally:
            self._thread.is_busy = False
