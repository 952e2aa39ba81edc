"""How the members of a cluster drift apart, for keeping it with drag or with gas."""

from flatfleet.fsw.fleet.drift_elements import Vec2
from flatfleet.fsw.messages.base import Crosslink, Message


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
