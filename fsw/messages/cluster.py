"""What the modules of a cold-gas cluster tell each other. Tuples by spacecraft are in fleet order."""

from flatfleet.fsw.maths.quaternions import Quaternion
from flatfleet.fsw.maths.vectors import Vec3
from flatfleet.fsw.messages.base import Crosslink, Message


class Offset(Message, frozen=True):
    """A follower's place: the reference's orbit, later by a time and turned about the pole."""

    time_s: float
    raan_rad: float
    raise_m: float | None = None
    """Its semi-major axis, from the energy with J2, above the reference's. This sets its drift."""


class OrbitGoal(Message, frozen=True):
    """The reference's osculating elements at the end of a manoeuvre; None is free."""

    semi_major_axis_m: float | None = None
    eccentricity: float | None = None
    inclination_rad: float | None = None


class Goal(Message, frozen=True):
    offsets: tuple[Offset, ...]
    """One for each follower."""
    orbit: OrbitGoal = OrbitGoal()
    equal_masses: bool = True


class Engine(Message, frozen=True):
    """One spacecraft's dual engine at full throttle, as the planner believes it to be."""

    thrust_n: float
    flow_kg_s: float
    disposal_kg_s: float
    usable_kg: float
    drag_kg_m: float
    """Half the product of density, drag coefficient and area."""
