"""What happens to a spacecraft's readings between its sensors and its flight computer."""

import heapq
from collections.abc import Sequence
from typing import Any

from msgspec.structs import force_setattr

from flatfleet.fsw.maths.constants import to_ns
from flatfleet.fsw.messages.base import Event, Message, Reading
from flatfleet.hil.scenario.loading import Scenario
from flatfleet.hil.scenario.parts import Part
from flatfleet.sim.clock import Clock
from flatfleet.sim.noise import Noise, random_stream
from flatfleet.sim.sensor import Sensor
from flatfleet.sim.sensors.gnss import GnssParameters
from flatfleet.sim.sensors.star_tracker import StarTracker


class Readout:
    """Stamps readings by the spacecraft's clock, holds late ones back, and notes blinding."""

    def __init__(
        self, scenario: Scenario, index: int, sensors: Sequence[tuple[Part, Sensor[Any]]]
    ) -> None:
        settings, parts = scenario.settings, [part for part, _ in sensors]
        craft = settings.spacecraft[index]
        self._clock: Clock | None = None
        if not craft.has_exact_clock:
            self._clock = Clock(craft, Noise(random_stream(settings.seed, craft.name, "@clock")))
        self._time_sources = {
            part.name
            for part in parts
            if isinstance(part.parameters, GnssParameters) and part.parameters.corrects_clock
        }
        latencies_ns = {part.name: to_ns(part.installation.latency_s) for part in parts}
        self._latencies_ns = {name: ns for name, ns in latencies_ns.items() if ns}
        trackers = {part.name for part in scenario.sensors if part.kind is StarTracker}
        self._named = trackers if len(trackers) > 1 else set()
        self._watched = {p.name: sensor for p, sensor in sensors if sensor.blinded_by is not None}
        self.blinded = dict.fromkeys(self._watched, "")
        """For each sensor that can be blinded, what blinded it at its last reading, if anything."""
        self.events: list[Event] = []
        """For the loop to take away. Flight software never sees them."""
        self._held: list[tuple[int, int, Reading]] = []
        self._count = 0

    @property
    def has_work(self) -> bool:
        return bool(self._clock or self._latencies_ns or self._named or self._watched)

    def hand_over(self, sensor: str) -> None:
        """A real device takes that model's place. It has a latency and blind spots of its own."""
        self._latencies_ns.pop(sensor, None)
        self._watched.pop(sensor, None)
        self._named.discard(sensor)
        if self.blinded.pop(sensor, ""):
            self.events.append(Event("info", "sensor_clear", sensor))

    def pass_on(self, t_ns: int, taken: list[tuple[str, Reading]], inputs: list[Message]) -> None:
        """Take this tick's readings, and add to `inputs` those that have arrived."""
        held = self._held
        while held and held[0][0] <= t_ns:
            inputs.append(heapq.heappop(held)[2])
        error_ns = 0
        if self._clock and taken:
            for name, _ in taken:
                if name in self._time_sources:
                    self._clock.correct(t_ns)
                    break
            else:
                error_ns = self._clock.error_ns(t_ns)
        for name, reading in taken:
            # Whatever made this reading has done with it, and a copy costs as much as reading.
            if error_ns:
                force_setattr(reading, "t_ns", reading.t_ns + error_ns)
            if name in self._named:
                force_setattr(reading, "sensor", name)
            if name in self._latencies_ns:
                self._count += 1
                heapq.heappush(held, (t_ns + self._latencies_ns[name], self._count, reading))
            else:
                inputs.append(reading)
        for name, sensor in self._watched.items():
            if sensor.blinded_by != self.blinded[name]:
                self._note(name, sensor.blinded_by or "")

    def _note(self, sensor: str, cause: str) -> None:
        self.blinded[sensor] = cause
        if cause:
            self.events.append(Event("info", "sensor_blinded", f"{sensor}: {cause}"))
        else:
            self.events.append(Event("info", "sensor_clear", sensor))


def readout_for(
    scenario: Scenario, index: int, sensors: Sequence[tuple[Part, Sensor[Any]]]
) -> Readout | None:
    readout = Readout(scenario, index, sensors)
    return readout if readout.has_work else None
