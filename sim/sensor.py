"""What a sensor model is."""

from typing import Generic, TypeVar

from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.messages.base import Reading
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.sim.noise import Noise
from flatfleet.sim.world import BodyState, World

P = TypeVar("P", bound=Parameters)


class Sensor(Generic[P]):
    """The only way from truth into flight software.

    `sensors/star_tracker.py` holds `StarTracker`, which `[sensors.star_tracker]` selects. The
    return annotation of an override of `read` names its reading.
    """

    def __init__(self, parameters: P, fleet: tuple[Vehicle, ...], index: int, noise: Noise) -> None:
        self.parameters = parameters
        self.fleet = fleet
        self.index = index
        self.noise = noise
        self.prepare()

    def prepare(self) -> None:
        """Work out, once, what every reading needs."""

    def read(self, t_ns: int, own: BodyState, world: World) -> Reading | None:
        """`own` is the truth of the spacecraft that carries it."""
        raise NotImplementedError
