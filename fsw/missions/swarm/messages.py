"""What the spacecraft of a formation tell each other, and what their modules exchange.

A state is position then velocity. An offset is a state less the leader's, along GCRF axes.
"""

from flatfleet.fsw.maths.orbits import State
from flatfleet.fsw.maths.vectors import Vec3
from flatfleet.fsw.messages.base import Crosslink, Message


class Addressed(Crosslink, frozen=True):
    to: tuple[str, ...]
    """The receivers; none means everyone."""

    def is_for(self, spacecraft: str) -> bool:
        return not self.to or spacecraft in self.to


class SwarmReport(Addressed, frozen=True):
    """A real leader tells everyone where it is; the others tell the coordinator."""

    t_ns: int
    state: State
    mass_kg: float
    can_thrust: bool


class Horizon(Message, frozen=True):
    """A manoeuvre's steps. The first is commanded at `start_ns`, which also identifies it."""

    start_ns: int
    step_ns: int
    steps: int
    leader: State
    """Predicted for the start of thrust, one command lead after `start_ns`."""
    pole: Vec3

    @property
    def end_ns(self) -> int:
        return self.start_ns + self.steps * self.step_ns


class SlotGoal(Message, frozen=True):
    slot: int
    """Numbered from 1."""
    target: State
    max_acceleration_m_s2: float
    reserve: float
    by_axis: bool = False
    """The limit and the cost apply to each LVLH axis."""


class Plan(Message, frozen=True):
    """A first offset and an acceleration for each step; none for a spacecraft that coasts."""

    start: State
    accelerations_m_s2: tuple[Vec3, ...] = ()


class Corridor(Message, frozen=True):
    """Where a spacecraft may go without asking. No two corridors come too close."""

    steps: tuple[int, ...] = ()
    normals: tuple[Vec3, ...] = ()
    bounds_m: tuple[tuple[float, ...], ...] = ()
    leash_m: float | None = None
    """How far it may stray from the agreed plan, wherever there is no fence."""
    margin_m: float = 0.0
    """The gap that is left between corridors, beyond the collision radius."""


class Preparation(Message, frozen=True):
    """Slots for the fleet and, from the centralised method, plans. Lists follow the fleet."""

    start_ns: int
    problem: str = ""
    warning: str = ""
    goals: tuple[SlotGoal | None, ...] = ()
    plans: tuple[Plan, ...] = ()
    assignment_kg: float | None = None
    sweeps: int = 0


class PlanRequest(Addressed, frozen=True):
    """It is this spacecraft's turn to improve its plan, given those of its neighbours."""

    turn: int
    horizon: Horizon
    goal: SlotGoal
    plan: Plan
    neighbours: tuple[Plan, ...]
    separation_m: float


class PlanOffer(Addressed, frozen=True):
    start_ns: int
    turn: int
    accelerations_m_s2: tuple[Vec3, ...]
    problem: str = ""


class PlanSolved(Message, frozen=True):
    offer: PlanOffer


class PlanOrder(Addressed, frozen=True):
    """The agreed plan. It is flown only on a `ManoeuvreCall` that says go."""

    horizon: Horizon
    goal: SlotGoal
    plan: Plan
    corridor: Corridor


class PlanReceipt(Addressed, frozen=True):
    start_ns: int
    problem: str = ""


class ManoeuvreCall(Crosslink, frozen=True):
    """Go, or stand down. Standing down is final."""

    start_ns: int
    go: bool


class Replanned(Message, frozen=True):
    start_ns: int
    from_step: int
    plan: Plan | None
    problem: str = ""


class Manoeuvre(Message, frozen=True):
    """What the coordinator has decided, for monitors and metrics."""

    arrival_ns: int
    leader: State
    """Predicted for the arrival."""
    leader_is_virtual: bool
    swept_rad: float
    slots: tuple[int, ...]
    """For each spacecraft of the fleet, its slot from 1; or 0 for none."""
    targets_lvlh: tuple[State, ...]
    plan_kg: float
    assignment_kg: float | None
    least_distance_m: float | None
    sweeps: int


class ManoeuvreDone(Message, frozen=True):
    manoeuvre: Manoeuvre


class PositionError(Addressed, frozen=True):
    t_ns: int
    error_lvlh_m: Vec3


class PointingError(Addressed, frozen=True):
    t_ns: int
    error_gcrf: Vec3
    """The vector part of the quaternion from the attitude to its target."""
