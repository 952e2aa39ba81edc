"""Chooses and checks a bench: "sim", "serial", "can" or a bench file."""

from collections.abc import Collection, Mapping, Sequence

from flatfleet.drivers.bench.routing import RoutingRig, slots_of
from flatfleet.drivers.emulation.simulated import SimRig
from flatfleet.drivers.protocols.board.channels import board_devices
from flatfleet.drivers.rig.contract import Rig
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.vehicle import Vehicle

Sensors = Mapping[str, Collection[str]]
"""The names of each spacecraft's sensors."""

BUILT_IN = ("sim", "serial", "can")
# Any faster, and a board's clock would lap within a few of the host's hiccups.
FASTEST_EMULATION = 1000


def build_rig(
    bench: str,
    fleet: Sequence[Vehicle],
    *,
    speed: float | None,
    arm: bool,
    seed: int,
    sensors: Sensors | None = None,
) -> Rig:
    """The rig, with nothing opened yet. `speed` is None for lockstep. Raises `InputError`."""
    if bench == "sim":
        return SimRig(fleet, seed)
    if bench in BUILT_IN:
        return _emulated(bench, fleet, speed, seed)
    from flatfleet.drivers.bench.bench_file import read_bench_file
    from flatfleet.drivers.bench.wiring import wire_bench

    rig = wire_bench(read_bench_file(bench), fleet, seed, sensors or {})
    if speed != 1:
        raise InputError(f"{bench}: real devices keep real time, so it runs only at --speed 1")
    if not arm:
        raise InputError(f"{bench}: it moves real devices; add --arm when the bench is clear")
    return rig


def check_bench(bench: str, fleet: Sequence[Vehicle], sensors: Sensors | None = None) -> None:
    """Raise `InputError` unless this bench can fly this fleet. It opens nothing."""
    build_rig(bench, fleet, speed=1.0, arm=True, seed=0, sensors=sensors)


def _emulated(kind: str, fleet: Sequence[Vehicle], speed: float | None, seed: int) -> Rig:
    from flatfleet.drivers.emulation.lockstep import LockstepBoards
    from flatfleet.drivers.emulation.paced import PacedEmulation

    if speed is not None and speed > FASTEST_EMULATION:
        raise InputError(
            f"--speed {speed:g}: emulated boards go up to {FASTEST_EMULATION}; use --speed max"
        )
    boards = (LockstepBoards if speed is None else PacedEmulation)(kind, fleet, seed)
    routes = {slot: boards for each in fleet for slot in slots_of(each, board_devices(each))}
    return RoutingRig(fleet, seed, [boards], routes)
