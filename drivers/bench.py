"""Chooses and checks a bench: "sim", "serial", "can" or a bench file."""

from collections.abc import Sequence

from flatfleet.drivers.rig import Rig
from flatfleet.drivers.simulated import SimRig
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.vehicle import Vehicle

BUILT_IN = ("sim", "serial", "can")


def build_rig(
    bench: str, fleet: Sequence[Vehicle], *, speed: float | None, arm: bool, seed: int
) -> Rig:
    """The rig, with nothing opened yet. `speed` is None for lockstep. Raises `InputError`."""
    if bench == "sim":
        return SimRig(fleet, seed)
    raise InputError(f"bench '{bench}' is not available")


def check_bench(bench: str, fleet: Sequence[Vehicle]) -> None:
    """Raise `InputError` unless this bench can fly this fleet. It opens nothing."""
    build_rig(bench, fleet, speed=1.0, arm=True, seed=0)
