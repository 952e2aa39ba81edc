"""How well a cooperative manoeuvre ended: the errors of eq. 67, the masses and the orbit."""

import math

import numpy as np

from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.orbits import elements_from_state
from flatfleet.fsw.maths.quaternions import from_rotation_vector, rotate
from flatfleet.fsw.maths.vectors import add, norm, scale, subtract
from flatfleet.fsw.messages.base import Message
from flatfleet.fsw.missions.cluster.messages import Goal, ManoeuvreEnded, ManoeuvreGoal, PlanOutlook
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.metrics.base import Measure, Metric
from flatfleet.sim.truth import Truth


class Cluster(Metric[Parameters]):
    """Holds truth against the goal that the planner announced, when each establishment ends.

    Errors are the worst of any follower and any establishment. It shares no code with the
    planner's own terminal conditions.
    """

    names = (
        "position_error_m",
        "velocity_error_m_s",
        "mass_error_kg",
        "axis_error_m",
        "eccentricity_error",
        "inclination_error_deg",
        "planned_propellant_kg",
        "plans",
        "establishments",
        "trims",
    )
    listens_to = (ManoeuvreGoal, PlanOutlook, ManoeuvreEnded)

    def __init__(
        self, parameters: Parameters, fleet: tuple[Vehicle, ...], duration_ns: int
    ) -> None:
        super().__init__(parameters, fleet, duration_ns)
        self._pending: ManoeuvreGoal | None = None
        self._found = dict.fromkeys(("plans", "establishments", "trims"), Measure(0, 0.0, "rising"))

    def hear(self, t_ns: int, index: int, message: Message, truth: Truth) -> None:
        t_s = t_ns / NS_PER_S
        if isinstance(message, ManoeuvreGoal):
            self._pending = message
        elif isinstance(message, PlanOutlook):
            planned = Measure(float(np.mean(message.propellant_kg)), t_s, "settled")
            self._found.setdefault("planned_propellant_kg", planned)
            self._count("plans", t_s)
        elif isinstance(message, ManoeuvreEnded):
            self.sample(t_ns, truth)
            if message.flown and message.kind == "trim":
                self._count("trims", t_s)

    def sample(self, t_ns: int, truth: Truth) -> None:
        if self._pending is None or t_ns < self._pending.end_ns:
            return
        t_s = t_ns / NS_PER_S
        for name, error in _errors(self._pending.goal, truth):
            if name not in self._found or error > self._found[name].value:
                self._found[name] = Measure(error, t_s, "rising")
        self._count("establishments", t_s)
        self._pending = None

    def measures(self) -> dict[str, Measure]:
        return dict(self._found)

    def _count(self, name: str, t_s: float) -> None:
        self._found[name] = Measure(self._found[name].value + 1, t_s, "rising")


def _errors(goal: Goal, truth: Truth) -> list[tuple[str, float]]:
    first = truth.state(0)
    position, velocity = first.position_m, first.velocity_m_s
    gravity = scale(position, -truth.gm_m3_s2 / norm(position) ** 3)
    elements = elements_from_state(position, velocity, truth.gm_m3_s2)
    axis_m, errors = elements.semi_major_axis_m, []
    for index, offset in enumerate(goal.offsets, start=1):
        own, dt = truth.state(index), offset.time_s
        turn = from_rotation_vector(scale(truth.pole_gcrf, offset.raan_rad))
        there = rotate(turn, add(position, add(scale(velocity, dt), scale(gravity, dt * dt / 2))))
        moving = rotate(turn, add(velocity, scale(gravity, dt)))
        # An offset that asks for a higher orbit asks for this much more speed than eq. 19.
        faster = (offset.raise_m or 0.0) * truth.gm_m3_s2 / (2 * (axis_m * norm(velocity)) ** 2)
        moving = scale(moving, 1 + faster)
        errors.append(("position_error_m", norm(subtract(own.position_m, there))))
        errors.append(("velocity_error_m_s", norm(subtract(own.velocity_m_s, moving))))
        errors.append(("mass_error_kg", abs(own.mass_kg - first.mass_kg)))

    wanted = goal.orbit
    if wanted.semi_major_axis_m is not None:
        errors.append(("axis_error_m", abs(axis_m - wanted.semi_major_axis_m)))
    if wanted.eccentricity is not None:
        errors.append(("eccentricity_error", abs(elements.eccentricity - wanted.eccentricity)))
    if wanted.inclination_rad is not None:
        tilt_rad = abs(elements.inclination_rad - wanted.inclination_rad)
        errors.append(("inclination_error_deg", math.degrees(tilt_rad)))
    return errors
