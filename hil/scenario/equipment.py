"""Makes the parts that touch truth, and adds users' actuators to the designs of their carriers."""

from collections.abc import Sequence
from typing import Any

from flatfleet.fsw.config.complaints import Complaints
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.devices.kind import DeviceKind
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.scenario.parts import Part
from flatfleet.hil.scenario.settings import Settings
from flatfleet.sim.actuator import device_of
from flatfleet.sim.installation import Askew
from flatfleet.sim.noise import Noise, random_stream
from flatfleet.sim.sensor import Sensor


def construct_on(part: Part, fleet: tuple[Vehicle, ...], index: int, seed: int) -> Any:
    """A sensor, actuator or effect, with a random stream of its own. Raises `InputError`."""
    stream = random_stream(seed, fleet[index].name, part.key.removeprefix("sensors."))
    return part.construct(fleet, index, Noise(stream, seed))


def mounted(part: Part, sensor: Sensor[Any], spacecraft: str, seed: int) -> Sensor[Any]:
    if not part.installation.is_askew:
        return sensor
    noise = Noise(random_stream(seed, spacecraft, part.name, "mounting"))
    return Askew(sensor, part.installation, noise)


def equipped_fleet(
    settings: Settings, actuators: Sequence[Part], complaints: Complaints
) -> tuple[Vehicle, ...]:
    """Each actuator is made once here, since its parameters may set its limits."""
    bare = tuple(spacecraft.design() for spacecraft in settings.spacecraft)
    added: list[list[DeviceKind]] = [[] for _ in bare]
    for part in actuators:
        with complaints.gather(), complaints.under(part.key):
            if part.name in settings.sensors:
                raise InputError("a sensor has this name, and a bench file could not tell which")
            for index in sorted(part.carriers):
                device = device_of(part.name, construct_on(part, bare, index, settings.seed))
                for other in added[index]:
                    if other.commands == device.commands:
                        raise InputError(
                            f"{device.commands[0].__name__} already commands actuators.{other.role}"
                            f" on {bare[index].name}; give each its own Command class"
                        )
                added[index].append(device)
    return tuple(v.design(own) if own else v for v, own in zip(bare, added, strict=True))
