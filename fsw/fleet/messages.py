"""What a fleet knows of its members: their states of the moment, and their mean drift."""

from collections.abc import Sequence
from operator import sub
from typing import Any, Self

from flatfleet.fsw.fleet.drift_elements import Vec2
from flatfleet.fsw.fleet.roster import Roster
from flatfleet.fsw.maths.orbits import State
from flatfleet.fsw.maths.vectors import ZERO, Vec3, vec3
from flatfleet.fsw.messages.base import Crosslink, Message
from flatfleet.fsw.vehicle import Vehicle


class Reference(Message, frozen=True):
    """What offsets are taken from: the first spacecraft, or a virtual leader."""

    t_ns: int
    state_gcrf: State
    swept_rad: float = 0.0
    """The angle that it has swept since navigation began, give or take whole turns."""

    @property
    def orbit(self) -> tuple[Vec3, Vec3]:
        return vec3(self.state_gcrf[:3]), vec3(self.state_gcrf[3:])


class MemberEstimate(Message, frozen=True, omit_defaults=True):
    """One spacecraft, at the last instant for which its thrust is known.

    Some navigations estimate the state and others the offset. Both are given, so that neither has
    to be recovered from the other with rounding. What a navigation does not know has its default.
    """

    name: str
    reference: Reference
    """At the same instant."""
    state_gcrf: State
    offset_gcrf: State
    mass_kg: float
    can_thrust: bool = True
    failed_valves: tuple[int, ...] = ()
    position_sigma_m: float = 0.0
    """Of the offset. Like the next, it is the root sum square of three axes."""
    velocity_sigma_m_s: float = 0.0
    thrust_scale: float = 1.0
    flow_scale: float = 1.0
    disposal_scale: float = 1.0
    misalignment_body_rad: Vec3 = ZERO
    plan_number: int = 0
    """Of the newest plan that it is known to follow."""

    @classmethod
    def from_state(cls, name: str, reference: Reference, state: State, **rest: Any) -> Self:
        return cls(name, reference, state, tuple(map(sub, state, reference.state_gcrf)), **rest)

    @classmethod
    def from_offset(
        cls, design: Vehicle, reference: Reference, offset: State, sigmas: tuple[float, float]
    ) -> Self:
        """For a navigation that hears nothing of the member's mass or health."""
        state = tuple(a + b for a, b in zip(reference.state_gcrf, offset, strict=True))
        can_thrust = bool(design.valves or design.thruster)
        return cls(design.name, reference, state, offset, design.mass_kg, can_thrust, (), *sigmas)

    @property
    def t_ns(self) -> int:
        return self.reference.t_ns

    @property
    def offset_m(self) -> Vec3:
        return vec3(self.offset_gcrf[:3])

    @property
    def offset_rate_m_s(self) -> Vec3:
        return vec3(self.offset_gcrf[3:])


class FleetEstimate(Message, frozen=True):
    """What every navigation of a fleet gives, and every guidance that works on states takes."""

    reference: Reference
    members: tuple[MemberEstimate, ...]
    """Those that this spacecraft knows of, in any order. Some may be older than `reference`."""
    reference_is_virtual: bool = False

    @property
    def t_ns(self) -> int:
        return self.reference.t_ns

    def member(self, name: str) -> MemberEstimate | None:
        return next((member for member in self.members if member.name == name), None)

    def roster(self, fleet: Sequence[Vehicle]) -> Roster[MemberEstimate]:
        roster: Roster[MemberEstimate] = Roster(vehicle.name for vehicle in fleet)
        for member in self.members:
            roster.hear(member.name, member.t_ns, member)
        return roster

    def whole(self, fleet: Sequence[Vehicle]) -> list[MemberEstimate]:
        """Every member in fleet order, or none if any is unknown."""
        members = list(self.roster(fleet).alive(0).values())
        return members if len(members) == len(fleet) else []


class OrbitReport(Crosslink, frozen=True):
    """A spacecraft's `DriftElements`, averaged over a window that is the same for the whole fleet.

    Its running totals make a lost report harmless.
    """

    t_ns: int
    """The middle of the window."""
    fixes: int
    axis_m: float
    longitude_rad: float
    eccentricity: Vec2
    tilt: Vec2
    exposure_m2_s_kg: float
    """The integral since launch of drag coefficient times measured area over mass."""
    delta_v_m_s: float
    """The sum since launch of the sizes of all burns."""
    area_m2: float
    """The measured drag area at the end of the window."""
    panel_stuck: bool


class MemberDrift(Message, frozen=True, omit_defaults=True):
    """One member's relative orbital elements: its own less those of the estimating spacecraft."""

    name: str
    heard_ns: int
    """The middle of the last window that went into this. Windows with a burn are left out."""
    area_m2: float
    panel_stuck: bool = False
    along_track_m: float = 0.0
    """Averaged over an orbit. It changes at -1.5 n `axis_m`."""
    axis_m: float = 0.0
    axis_rate_m_s: float = 0.0
    """At the present areas."""
    eccentricity_m: Vec2 = (0.0, 0.0)
    """The relative eccentricity vector times the semi-major axis; x is along the node."""
    inclination_m: Vec2 = (0.0, 0.0)
    """The semi-major axis times the differences of inclination, and of node times sin i."""
    along_track_sigma_m: float = 0.0
    axis_sigma_m: float = 0.0
    axis_rate_sigma_m_s: float = 0.0


class DriftEstimate(Message, frozen=True):
    """The cluster at `t_ns` as one spacecraft sees it, and that spacecraft's own mean orbit."""

    t_ns: int
    axis_m: float
    """The effective semi-major axis, within about 8 km of the mean one in low orbit."""
    eccentricity: float
    inclination_rad: float
    density_kg_m3: float
    """As differences of area reveal it. Its sigma stays large if there are none."""
    density_sigma_kg_m3: float
    members: tuple[MemberDrift, ...]
    """In fleet order, with this spacecraft (all zeros) and without those that are silent."""
