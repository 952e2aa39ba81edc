"""What sensors, effects and actuators have in common."""

from typing import Generic, TypeVar

from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.sim.noise import Noise

P = TypeVar("P", bound=Parameters)


class TruthPart(Generic[P]):
    """One is made for each spacecraft that carries it, which is `fleet[index]`.

    It reads no clock, file, socket or global random state: `noise` is its own seeded stream.
    """

    def __init__(self, parameters: P, fleet: tuple[Vehicle, ...], index: int, noise: Noise) -> None:
        self.parameters = parameters
        self.fleet = fleet
        self.index = index
        self.noise = noise
        self.prepare()

    def prepare(self) -> None:
        """Work out, once, what every call needs. Raise `InputError` for what cannot work."""
