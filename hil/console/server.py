"""A run's end of the console link. It has no thread, and never waits for a console."""

import os
import select
import socket
from pathlib import Path

from flatfleet.fsw.config.errors import InputError
from flatfleet.hil.console.frames import Ask, Poll, Welcome
from flatfleet.hil.console.sockets import FOLDER_VARIABLE, Connection

_MOST_CONSOLES = 8
_MOST_REQUEST_BYTES = 16_384
_MOST_UNSENT_BYTES = 8 << 20


class Caller(Connection):
    """One console, and how much of the run it has been sent."""

    def __init__(self, link: socket.socket) -> None:
        super().__init__(link, Poll | Ask, _MOST_REQUEST_BYTES)
        self.poll: Poll | None = None
        self.is_welcomed = False
        self.events_sent = 0
        self.sampled_ns = -1


class Server:
    def __init__(self, path: Path, welcome: Welcome) -> None:
        self.callers: list[Caller] = []
        self._path, self._welcome = path, welcome
        self._listener = socket.socket(socket.AF_UNIX)
        # It takes its name only once it listens, or a console would clear it away as a dead one.
        unready = path.with_suffix(".new")
        try:
            unready.unlink(missing_ok=True)
            self._listener.bind(str(unready))
            os.chmod(unready, 0o600)
            self._listener.listen(_MOST_CONSOLES)
            unready.replace(path)
        except OSError as error:
            self._listener.close()
            raise InputError(f"{path}: {error.strerror or error}; set {FOLDER_VARIABLE}") from None
        self._listener.setblocking(False)
        self._poller = select.poll()
        self._poller.register(self._listener, select.POLLIN)

    def listen(self, patience_s: float = 0.0) -> list[tuple[Caller, Ask]]:
        """Take new consoles and their polls, and return their requests."""
        ready = self._poller.poll(patience_s * 1000)
        if not ready:
            return []
        if any(descriptor == self._listener.fileno() for descriptor, _ in ready):
            self._accept()
        asks = []
        for caller in list(self.callers):
            for message in caller.receive():
                if not caller.is_welcomed:
                    caller.is_welcomed = True
                    caller.send(self._welcome)
                if isinstance(message, Poll):
                    caller.poll = message
                else:
                    asks.append((caller, message))
            if not caller.is_open or len(caller.unsent) > _MOST_UNSENT_BYTES:
                self._drop(caller)
        return asks

    def close(self) -> None:
        self._path.unlink(missing_ok=True)
        self._listener.close()
        for caller in list(self.callers):
            self._drop(caller)

    def _accept(self) -> None:
        try:
            link, _ = self._listener.accept()
        except OSError:
            return
        # The newcomer may be the one who has to make things safe, so the oldest gives way.
        if len(self.callers) >= _MOST_CONSOLES:
            self._drop(self.callers[0])
        self.callers.append(Caller(link))
        self._poller.register(link, select.POLLIN)

    def _drop(self, caller: Caller) -> None:
        self._poller.unregister(caller.socket)
        self.callers.remove(caller)
        caller.socket.close()
