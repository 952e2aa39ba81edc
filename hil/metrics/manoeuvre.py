"""What a formation's latest manoeuvre was planned to cost, and how near it truly came."""

import numpy as np

from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.gravity import propagate
from flatfleet.fsw.maths.vectors import Array
from flatfleet.fsw.messages.base import Message
from flatfleet.fsw.missions.swarm import messages as swarm
from flatfleet.fsw.missions.swarm.leader_frame import LeaderFrame
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.metrics.base import Measure, Metric
from flatfleet.sim.truth import Truth


class Manoeuvre(Metric[Parameters]):
    names = (
        "flown",
        "slots_filled",
        "sweeps",
        "plan_kg",
        "assignment_kg",
        "planned_min_m",
        "max_error_m",
        "mean_error_m",
        "max_velocity_error_m_s",
    )
    listens_to = (swarm.Manoeuvre, swarm.ManoeuvreDone)

    def __init__(
        self, parameters: Parameters, fleet: tuple[Vehicle, ...], duration_ns: int
    ) -> None:
        super().__init__(parameters, fleet, duration_ns)
        self._measures = {"flown": Measure(0, 0.0, "rising")}
        self._just_ended: swarm.Manoeuvre | None = None

    def hear(self, t_ns: int, index: int, message: Message, truth: Truth) -> None:
        t_s = t_ns / NS_PER_S
        if isinstance(message, swarm.Manoeuvre):
            planned = {
                "slots_filled": sum(map(bool, message.slots)),
                "sweeps": message.sweeps,
                "plan_kg": message.plan_kg,
                "assignment_kg": message.assignment_kg,
                "planned_min_m": message.least_distance_m,
            }
            self._measures |= {n: Measure(v, t_s) for n, v in planned.items() if v is not None}
        elif isinstance(message, swarm.ManoeuvreDone):
            self._just_ended = message.manoeuvre
            errors_m = np.linalg.norm(_errors(message.manoeuvre, t_ns, truth)[:, :3], axis=1)
            self._measures |= {
                "flown": Measure(self._measures["flown"].value + 1, t_s, "rising"),
                "max_error_m": Measure(float(errors_m.max()), t_s),
                "mean_error_m": Measure(float(errors_m.mean()), t_s),
            }

    def sample(self, t_ns: int, truth: Truth) -> None:
        # Thrust outlasts the last tick by the command lead, so velocity is judged a sample later.
        if self._just_ended and t_ns >= self._just_ended.arrival_ns:
            errors = _errors(self._just_ended, t_ns, truth)
            worst_m_s = float(np.linalg.norm(errors[:, 3:], axis=1).max())
            self._measures["max_velocity_error_m_s"] = Measure(worst_m_s, t_ns / NS_PER_S)
            self._just_ended = None

    def measures(self) -> dict[str, Measure]:
        return dict(self._measures)


def _errors(manoeuvre: swarm.Manoeuvre, t_ns: int, truth: Truth) -> Array:
    """True LVLH states less their slots, with truth carried freely to the time of arrival."""
    wait_s = (manoeuvre.arrival_ns - t_ns) / NS_PER_S
    orbits = np.array(propagate(list(truth.orbits().T), wait_s, truth.pole_gcrf)).T
    leader = manoeuvre.leader if manoeuvre.leader_is_virtual else tuple(orbits[0])
    placed = np.flatnonzero(manoeuvre.slots)
    states = LeaderFrame(leader, truth.pole_gcrf).to_lvlh(orbits[placed] - leader)
    errors: Array = states - np.array([manoeuvre.targets_lvlh[i] for i in placed])
    return errors
