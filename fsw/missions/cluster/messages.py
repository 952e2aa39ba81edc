"""What the modules of a cold-gas cluster tell each other. Spacecraft are in fleet order."""

from typing import Literal

from flatfleet.fsw.actuators.dual_engine import ValveMode
from flatfleet.fsw.maths.quaternions import Quaternion
from flatfleet.fsw.maths.vectors import ZERO, Vec3
from flatfleet.fsw.messages.base import Crosslink, Message


class Offset(Message, frozen=True):
    """A follower's place: the reference's orbit, later by a time and turned about the pole."""

    time_s: float
    raan_rad: float
    raise_m: float | None = None
    """Its semi-major axis, from the energy with J2, above the reference's. This sets its drift."""


class OrbitGoal(Message, frozen=True):
    """The reference's osculating GCRF elements at the end of a manoeuvre; None is free."""

    semi_major_axis_m: float | None = None
    eccentricity: float | None = None
    inclination_rad: float | None = None
    apse_gcrf: Vec3 | None = None
    """The whole eccentricity vector, in place of its length."""


class Goal(Message, frozen=True):
    offsets: tuple[Offset, ...]
    """One for each follower."""
    orbit: OrbitGoal = OrbitGoal()
    equal_masses: bool = True
    left_out: tuple[int, ...] = ()
    """Spacecraft, by index, that have no part in it. The first of the rest is the reference."""


class Engine(Message, frozen=True):
    """One spacecraft's dual engine at full throttle, as the planner believes it to be."""

    thrust_n: float
    flow_kg_s: float
    disposal_kg_s: float
    usable_kg: float
    drag_kg_m: float
    """Half the product of density, drag coefficient and area."""


class Burn(Message, frozen=True):
    """The throttles of engines E1 (a vector, at most 1 long) and E2 over one slot."""

    start_ns: int
    end_ns: int
    throttle_gcrf: Vec3
    disposal: float = 0.0


class Aim(Message, frozen=True):
    """From `ready_ns` the nozzle is on `direction_gcrf`, or, if that is zero, wherever needed."""

    ready_ns: int
    direction_gcrf: Vec3 = ZERO


class Programme(Message, frozen=True):
    """One spacecraft's part of a plan. It coasts between the burns, which are in order."""

    burns: tuple[Burn, ...]
    aim: Aim
    misalignment_body_rad: Vec3 = ZERO
    """The estimated turn from the nozzle's drawn direction to its real one."""


class ClusterPlan(Crosslink, frozen=True):
    """It replaces any plan with a lower number, and holds what is left of that one's burns."""

    number: int
    end_ns: int
    valve_mode: ValveMode
    programmes: tuple[Programme, ...]


class PlanOutlook(Message, frozen=True):
    """What a plan expects: the propellant still to be used, and the worst misses at the end."""

    propellant_kg: tuple[float, ...]
    position_miss_m: float
    velocity_miss_m_s: float
    mass_miss_kg: float
    orbit_miss_m: float


class PlanFollowed(Message, frozen=True):
    number: int


class ImpulseTotals(Message, frozen=True):
    """All thrust ordered since the epoch, at nominal strength. A lost report loses none of it."""

    impulse_n_s: Vec3 = ZERO
    moment_n_s2: Vec3 = ZERO
    """The sum of each impulse times its mission time."""
    thrust_n_s: float = 0.0
    """The sum of the impulses' lengths."""
    disposal_n_s: float = 0.0
    """The flow of all open valves, less `thrust_n_s`."""


class MemberReport(Crosslink, frozen=True):
    """One spacecraft's readings at `t_ns`, for the joint filter."""

    t_ns: int
    fix_gcrf: tuple[float, ...]
    """Position and velocity, or empty without a new fix."""
    mass_kg: float
    """Zero without a reading of this instant."""
    attitude: Quaternion
    totals: ImpulseTotals
    failed_valves: tuple[int, ...]
    """All of them, in SAFE."""
    plan_number: int


class EstablishRequest(Message, frozen=True):
    """Asks the planner for a whole cooperative manoeuvre, to its offsets."""

    reason: str
    orbit: OrbitGoal | None = None
    """In place of the planner's own."""
    keep_eccentricity: bool = False
    """End with the eccentricity vector that a coast would have, as a plain raise does not."""


class TrimRequest(Message, frozen=True):
    """Asks the planner to change each spacecraft's semi-major axis by one along-track burn."""

    reason: str
    raise_m: tuple[float, ...]


class ManoeuvreGoal(Message, frozen=True):
    """What an establishment is to reach, and when; published once, as soon as both are fixed."""

    end_ns: int
    goal: Goal


class ManoeuvreEnded(Message, frozen=True):
    t_ns: int
    kind: Literal["establish", "trim"]
    flown: bool
    """False if it ran out of time without a plan."""
