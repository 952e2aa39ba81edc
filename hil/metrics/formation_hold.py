"""How well the true formation keeps its shape while any spacecraft is in the holding mode."""

import itertools
import math
from typing import Annotated

from pydantic import Field

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import Parameters, Positive
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.vectors import ZERO, Vec3, angle_between_rad, subtract
from flatfleet.fsw.messages.base import Event, Message
from flatfleet.fsw.missions.gto.design import bearings_rad, place_gcrf_m
from flatfleet.fsw.missions.gto.ellipse import Ellipse
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.metrics.base import Measure, Metric
from flatfleet.sim.truth import Truth


class HoldParameters(Parameters):
    mode: str = "BCM"
    distance_m: Positive = 250.0
    angle_deg: Annotated[float, Field(gt=0, lt=360)] = 120.0
    last_bearing_deg: float = 30.0


class FormationHold(Metric[HoldParameters]):
    """The places are fixed against the stars at each entry, from the reference's true orbit."""

    names = ("position_error_m", "side_error_m", "angle_error_deg", "mean_thrust_n", "held_s")
    listens_to = (Event,)

    def __init__(
        self, parameters: HoldParameters, fleet: tuple[Vehicle, ...], duration_ns: int
    ) -> None:
        super().__init__(parameters, fleet, duration_ns)
        if len(fleet) < 2:
            raise InputError("needs two spacecraft or more")
        self._holding: set[int] = set()
        self._places_m: list[Vec3] = []
        self._worst: dict[str, Measure] = {}
        self._impulses_n_s = [0.0] * len(fleet)
        self._held_s = self._t_s = 0.0
        self._last_impulses_n_s: list[float] = []

    def hear(self, t_ns: int, index: int, message: Message, truth: Truth) -> None:
        if not (isinstance(message, Event) and message.name == "mode"):
            return
        self.sample(t_ns, truth)
        if message.detail != self.parameters.mode:
            self._holding.discard(index)
            return
        if not self._holding:
            shape, reference = self.parameters, truth.state(0)
            orbit = Ellipse(reference.position_m, reference.velocity_m_s)
            bearings = bearings_rad(len(self.fleet) - 1, shape.angle_deg, shape.last_bearing_deg)
            self._places_m = [ZERO, *(place_gcrf_m(orbit, shape.distance_m, b) for b in bearings)]
            self._t_s = t_ns / NS_PER_S
            self._last_impulses_n_s = [truth.state(i).impulse_n_s for i in range(len(self.fleet))]
        self._holding.add(index)
        self.sample(t_ns, truth)

    def sample(self, t_ns: int, truth: Truth) -> None:
        if not self._holding:
            return
        t_s, states = t_ns / NS_PER_S, [truth.state(index) for index in range(len(self.fleet))]
        for index, state in enumerate(states):
            self._impulses_n_s[index] += state.impulse_n_s - self._last_impulses_n_s[index]
            self._last_impulses_n_s[index] = state.impulse_n_s
        self._held_s, self._t_s = self._held_s + t_s - self._t_s, t_s
        offsets_m = [subtract(state.position_m, states[0].position_m) for state in states]
        both = list(zip(offsets_m, self._places_m, strict=True))
        for offset_m, place_m in both:
            self._note("position_error_m", math.dist(offset_m, place_m), t_s)
        for (a, place_a), (b, place_b) in itertools.combinations(both, 2):
            self._note("side_error_m", math.dist(a, b) - math.dist(place_a, place_b), t_s)
        for (a, place_a), (b, place_b) in itertools.pairwise(both[1:]):
            error_rad = angle_between_rad(a, b) - angle_between_rad(place_a, place_b)
            self._note("angle_error_deg", math.degrees(error_rad), t_s)

    def _note(self, name: str, error: float, t_s: float) -> None:
        if name not in self._worst or abs(error) > self._worst[name].value:
            self._worst[name] = Measure(abs(error), t_s, "rising")

    def measures(self) -> dict[str, Measure]:
        measures = self._worst | {"held_s": Measure(self._held_s, self._t_s, "rising")}
        if self._held_s:
            measures["mean_thrust_n"] = Measure(max(self._impulses_n_s) / self._held_s, self._t_s)
        return measures
