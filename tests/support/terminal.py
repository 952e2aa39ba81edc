"""A command on a terminal of its own, to read its screen and press its keys."""

import contextlib
import fcntl
import os
import pty
import select
import struct
import subprocess
import termios
import time

_PATIENCE_S = 120


class Terminal:
    def __init__(self, process, descriptor):
        self.process, self._descriptor = process, descriptor

    def wait_for(self, text):
        seen, deadline_s = b"", time.monotonic() + _PATIENCE_S
        while text.encode() not in seen:
            assert time.monotonic() < deadline_s, seen[-2000:]
            if select.select([self._descriptor], [], [], 0.2)[0]:
                seen += os.read(self._descriptor, 1 << 16)
            else:
                assert self.process.poll() is None, seen[-2000:]

    def press(self, keys):
        os.write(self._descriptor, keys.encode())

    def exit_status(self):
        deadline_s = time.monotonic() + _PATIENCE_S
        while self.process.poll() is None and time.monotonic() < deadline_s:
            if select.select([self._descriptor], [], [], 0.2)[0]:
                os.read(self._descriptor, 1 << 16)
        return self.process.poll()


@contextlib.contextmanager
def on_a_terminal(command, cwd):
    with contextlib.ExitStack() as undo:
        ours, theirs = pty.openpty()
        undo.callback(os.close, ours)
        undo.callback(os.close, theirs)
        fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("HHHH", 24, 80, 0, 0))
        streams = {"stdin": theirs, "stdout": theirs, "stderr": theirs}
        environment = os.environ | {"TERM": "xterm-256color"}
        process = undo.enter_context(subprocess.Popen(command, cwd=cwd, env=environment, **streams))
        undo.callback(process.kill)
        yield Terminal(process, ours)
