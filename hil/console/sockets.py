"""Where runs listen for a console, and the framing of what crosses: a length, then MessagePack."""

import os
import re
import socket
import stat
import struct
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from flatfleet.fsw.config.errors import InputError

FOLDER_VARIABLE = "FLATFLEET_SOCKET_DIR"
AWAIT_VARIABLE = "FLATFLEET_AWAIT_CONSOLE"
"""Set for a run that a console starts, so that the console misses none of it."""

_LENGTH = struct.Struct("<I")
_encode = msgspec.msgpack.Encoder(enc_hook=lambda value: value.tolist()).encode


class RunningRun(NamedTuple):
    pid: int
    scenario: str
    path: Path


def socket_folder() -> Path:
    """A folder that only this user can enter. It is the same for every login, as tmux's is."""
    folder = Path(os.environ.get(FOLDER_VARIABLE) or f"/tmp/flatfleet-{os.getuid()}")
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}; set {FOLDER_VARIABLE}") from None
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o077:
        raise InputError(f"{folder}: is not a folder that is yours alone; set {FOLDER_VARIABLE}")
    return folder


def socket_path(pid: int, scenario: str) -> Path:
    return socket_folder() / f"{pid}-{re.sub(r'[^A-Za-z0-9_.-]', '_', scenario)[:24]}.sock"


def running_runs() -> list[RunningRun]:
    """Runs that are listening. Sockets left by runs that were killed are removed."""
    runs = []
    for path in socket_folder().glob("*.sock"):
        if not (name := re.fullmatch(r"(\d+)-(.*)", path.stem)):
            continue
        with socket.socket(socket.AF_UNIX) as probe:
            probe.setblocking(False)
            try:
                probe.connect(str(path))
            except ConnectionRefusedError:
                path.unlink(missing_ok=True)
                continue
            except BlockingIOError:
                pass  # It is there, but too busy to take callers.
            except OSError:
                continue
        runs.append(RunningRun(int(name[1]), name[2], path))
    return sorted(runs)


class Connection:
    """One end of a link. No call waits; any fault in the peer or its bytes closes it."""

    def __init__(self, link: socket.socket, incoming: Any, most_bytes: int) -> None:
        link.setblocking(False)
        self.socket = link
        self.is_open = True
        self.unsent = bytearray()
        self._decode = msgspec.msgpack.Decoder(incoming).decode
        self._most_bytes = most_bytes
        self._unread = bytearray()

    def send(self, message: msgspec.Struct) -> None:
        body = _encode(message)
        self.unsent += _LENGTH.pack(len(body)) + body
        self.flush()

    def flush(self) -> None:
        try:
            del self.unsent[: self.socket.send(self.unsent, getattr(socket, "MSG_NOSIGNAL", 0))]
        except BlockingIOError:
            pass
        except OSError:
            # The peer has gone. What it said last is still to be read.
            self.unsent.clear()

    def receive(self) -> list[Any]:
        unread, messages = self._unread, []
        try:
            while len(unread) < self._most_bytes + _LENGTH.size and self.is_open:
                data = self.socket.recv(min(self._most_bytes, 1 << 18))
                unread += data
                self.is_open = bool(data)
        except BlockingIOError:
            pass
        except OSError:
            self.is_open = False
        try:
            while len(unread) >= _LENGTH.size:
                end = _LENGTH.size + _LENGTH.unpack_from(unread)[0]
                if end > self._most_bytes:
                    self.is_open = False
                if end > min(len(unread), self._most_bytes):
                    break
                messages.append(self._decode(unread[_LENGTH.size : end]))
                del unread[:end]
        except (msgspec.DecodeError, ValueError, RecursionError):
            self.is_open = False
        return messages
