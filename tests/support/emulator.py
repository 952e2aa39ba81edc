"""`flatfleet emulate` as a process, with the file of edges that it writes."""

import contextlib
import csv
import subprocess
import sys
import time

from support.bench_files import serial, slcan

FLATFLEET = [sys.executable, "-m", "flatfleet.hil.cli.main"]


def wait_for(condition, patience_s=90):
    deadline_s = time.monotonic() + patience_s
    while not condition():
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.01)


@contextlib.contextmanager
def started(*arguments, **keywords):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*FLATFLEET, *map(str, arguments)], **pipes, **keywords) as process:
        try:
            yield process
        finally:
            process.kill()


class Emulated:
    def __init__(self, folder, kind):
        self.port, self.edges_file = folder / "port", folder / "edges.csv"
        self.link = serial(self.port) if kind == "serial" else slcan(self.port)

    def edges(self):
        """Each as (host seconds, node, valve, open)."""
        rows = csv.reader(self.edges_file.read_text().split("\n")[1:-1])
        return [(int(ns) / 1e9, *map(int, rest)) for ns, *rest in rows]


@contextlib.contextmanager
def emulated(folder, kind="serial", *options):
    board = Emulated(folder, kind)
    places = "--port", board.port, "--edges", board.edges_file
    with started("emulate", "--link", kind, *places, *options) as board.process:
        assert "Ctrl-C" in board.process.stdout.readline(), board.process.stderr.read()
        yield board
