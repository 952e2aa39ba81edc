"""The coordinator's parameters, and what can be refused before the flight."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import NonNegative, Parameters, Positive
from flatfleet.fsw.config.text import suggest
from flatfleet.fsw.devices.valves import paired_valves
from flatfleet.fsw.maths.gravity import MAX_ZONAL_DEGREE
from flatfleet.fsw.missions.swarm.preparation import Method
from flatfleet.fsw.missions.swarm.propulsion import propulsion
from flatfleet.fsw.missions.swarm.shapes import Shape
from flatfleet.fsw.vehicle import Vehicle

MAX_STEP_S = 120.0


class ManoeuvreRules(Parameters):
    target: Shape
    phase: Literal["running", "arrival"] = "running"
    """Whether the shape has turned with the leader since the epoch, or starts afresh on arrival."""
    assignment: Literal["keep", "optimal"] = "keep"
    allow_empty_slots: bool = False
    failed: tuple[str, ...] = ()
    method: Method = "decentralised"
    duration_s: Positive
    steps: Annotated[int, Field(ge=4, le=1000)] = 100
    collision_radius_m: Positive
    margin_m: NonNegative = 2.0
    thrust_reserve: Annotated[float, Field(ge=0, le=0.5)] = 0.15
    valves_in_lvlh: bool = False
    """A promise that the body axes lie along LVLH, so that each valve can be planned for."""
    zonal_degree: Annotated[int, Field(ge=0, le=MAX_ZONAL_DEGREE)] = MAX_ZONAL_DEGREE
    planning_s: Positive = 300.0
    start_every_s: Positive | None = None
    solve_s: Positive = 5.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.duration_s > MAX_STEP_S * self.steps:
            raise ValueError(f"a step of duration_s / steps must be at most {MAX_STEP_S:g} s")
        if self.duration_s < 1e-3 * self.steps:
            raise ValueError("a step of duration_s / steps must be at least 1 ms")
        if 2 * self.solve_s > self.planning_s:
            raise ValueError("too little time: planning_s must be at least twice solve_s")
        return self

    @property
    def separation_m(self) -> float:
        return self.collision_radius_m + self.margin_m

    def check_fleet(self, fleet: tuple[Vehicle, ...]) -> None:
        names = [vehicle.name for vehicle in fleet]
        for name in self.failed:
            if name not in names:
                raise InputError(f"failed: there is no spacecraft '{name}'; {suggest(name, names)}")
        for vehicle in fleet:
            if vehicle.valves and not vehicle.thruster:
                paired_valves(vehicle)
        able = sum(propulsion(vehicle) is not None for vehicle in fleet)
        if not able:
            raise InputError("no spacecraft has a thruster or three pairs of valves")
        if self.target.count > able and not self.allow_empty_slots:
            raise InputError(f"target: {too_many_slots(self.target.count, able)}")
        if problem := self.crowding(with_leader=False):
            raise InputError(f"target: {problem}")

    def crowding(self, with_leader: bool) -> str:
        distance_m, pair = self.target.closest_slots(with_leader)
        if distance_m >= self.separation_m:
            return ""
        return (
            f"{pair} come within {distance_m:.2f} m, closer than the collision radius of "
            f"{self.collision_radius_m:g} m plus the margin of {self.margin_m:g} m"
        )


def too_many_slots(slots: int, spacecraft: int) -> str:
    return (
        f"more slots than spacecraft: {slots} slots, and {spacecraft} that can move "
        "(allow_empty_slots = true fills those that it can)"
    )
