"""`flatfleet emulate`."""

import contextlib
import io
import os
import sys
from pathlib import Path
from typing import Annotated, TextIO

import typer

Valves = list[int] | None
Option = typer.Option


def command(
    port: Annotated[Path, Option(metavar="PATH", help="The port to create, for a bench file.")],
    link: Annotated[
        str, Option(metavar="serial|can", help="A serial board, or an slcan adapter with boards.")
    ] = "serial",
    edges: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Write each valve edge as it happens.")
    ] = None,
    node: Annotated[
        list[int] | None, Option(min=1, max=255, help="A board's number [default: 1]; repeatable.")
    ] = None,
    stuck_open: Annotated[Valves, Option(min=1, max=16, help="A valve that never closes.")] = None,
    stuck_shut: Annotated[Valves, Option(min=1, max=16, help="A valve that never opens.")] = None,
    noise: Annotated[float, Option(min=0, max=1, help="Share of frames corrupted.")] = 0.0,
    loss: Annotated[float, Option(min=0, max=1, help="Share of frames lost.")] = 0.0,
    delay_s: Annotated[float, Option(min=0, max=60, help="The link's delay, one way.")] = 0.0,
    drift_ppm: Annotated[float, Option(min=-1e4, max=1e4, help="The clock's error.")] = 0.0,
    seed: Annotated[int, Option(help="For the noise and the loss.")] = 0,
) -> None:
    """Ctrl-C ends it. SIGUSR1 pulls the cable or puts it back, and SIGUSR2 resets the boards."""
    from flatfleet.drivers.emulation.board import EmulatedBoard
    from flatfleet.drivers.emulation.standalone import Emulator, Socket
    from flatfleet.drivers.rig import contract
    from flatfleet.drivers.rig.faults import Impairment
    from flatfleet.fsw.config.errors import InputError

    if link not in ("serial", "can"):
        raise InputError(f"--link: should be serial or can, not '{link}'")
    if any(value != value for value in (noise, loss, delay_s, drift_ppm)):
        raise InputError("--noise, --loss, --delay-s and --drift-ppm take numbers, not nan")
    faults: list[contract.DeviceFault] = [
        contract.LinkNoise(noise),
        contract.LinkLoss(loss),
        contract.LinkDelay(delay_s),
    ]
    faults += [contract.ValveStuck(valve, True) for valve in stuck_open or ()]
    faults += [contract.ValveStuck(valve, False) for valve in stuck_shut or ()]
    nodes, on_can = sorted(set(node or [1])), link == "can"
    boards = [
        EmulatedBoard(n, on_can, Impairment(seed, str(n)), drift_ppm=drift_ppm, restarts_clock=True)
        for n in nodes
    ]
    with Socket(port) as socket, _open_edges(edges) if edges else contextlib.nullcontext() as file:
        emulator = Emulator(boards, on_can, file, _say)
        for board in boards:
            for fault in faults:
                board.inject(fault, True, 0)
        adapter = " behind an slcan adapter" if on_can else ""
        numbers = ", ".join(map(str, nodes))
        emulator.serve(socket, lambda: _say(f"node {numbers}{adapter} on {port}; Ctrl-C ends it"))


def _say(text: str) -> None:
    from flatfleet.hil.text.formatting import printable

    # The boards must outlive whoever was reading this.
    with contextlib.suppress(OSError):
        os.write(sys.stdout.fileno(), printable(text).encode(errors="replace") + b"\n")


def _open_edges(path: Path) -> TextIO:
    """An earlier file of edges is started afresh. Any other file is left alone."""
    from flatfleet.drivers.emulation.standalone import EDGES_HEADER
    from flatfleet.drivers.links.errors import cause_of
    from flatfleet.fsw.config.errors import InputError
    from flatfleet.hil.recording.overwriting import open_alone

    try:
        if path.is_file():
            with path.open("rb") as old:
                if old.readline(100).strip() not in (b"", EDGES_HEADER.encode()):
                    raise InputError(f"--edges: {path} exists, and holds something else")
        file = io.TextIOWrapper(open_alone(path, overwrite=True), "utf-8")
        file.write(EDGES_HEADER + "\n")
        file.flush()
    except OSError as error:
        raise InputError(f"--edges: {path}: {cause_of(error)}") from None
    return file
