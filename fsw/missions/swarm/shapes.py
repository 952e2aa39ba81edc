"""Formation shapes by name, as Clohessy-Wiltshire ellipses about a leader (eqs. 5.3 to 5.9)."""

import math
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from flatfleet.fsw.config.parameters import Parameters, Positive
from flatfleet.fsw.maths.vectors import Array, Vec3

Velocities = Literal[
    "shape_preserving", "clohessy_wiltshire", "linear_energy", "nonlinear_energy", "j2_energy"
]

MAX_FOLLOWERS = 500
MAX_SIZE_M = 100e3
_Size = Annotated[Positive, Field(le=MAX_SIZE_M)]

_KEYS = {
    "cartwheel": ("followers", "radial_m"),
    "pendulum": ("followers", "cross_track_m", "spacing_m"),
    "cartwheel_pendulum": ("radial_m", "cross_track_m", "spacing_m"),
    "helix": ("followers", "radial_m", "cross_track_m"),
    "points": ("positions_m",),
}


class Ellipses(NamedTuple):
    """Closed relative orbits, one for each element of these arrays."""

    radial_m: Array
    radial_phase_rad: Array
    cross_track_m: Array
    cross_track_phase_rad: Array
    along_track_m: Array

    def states_lvlh(self, phase_rad: float, rate_rad_s: float) -> Array:
        in_plane = phase_rad - self.radial_phase_rad
        across = phase_rad - self.cross_track_phase_rad
        columns = (
            -self.radial_m * np.cos(in_plane),
            2 * self.radial_m * np.sin(in_plane) + self.along_track_m,
            self.cross_track_m * np.sin(across),
            rate_rad_s * self.radial_m * np.sin(in_plane),
            2 * rate_rad_s * self.radial_m * np.cos(in_plane),
            rate_rad_s * self.cross_track_m * np.cos(across),
        )
        return np.stack(columns, axis=-1)

    @classmethod
    def through(cls, states_lvlh: Array, phase_rad: float, rate_rad_s: float) -> Self:
        """The ellipses that pass through these states at this phase, less any drift."""
        x, y, z = states_lvlh.T[:3]
        x_rate, _, z_rate = states_lvlh.T[3:] / rate_rad_s
        return cls(
            np.hypot(x, x_rate),
            phase_rad - np.arctan2(x_rate, -x),
            np.hypot(z, z_rate),
            phase_rad - np.arctan2(z, z_rate),
            y - 2 * x_rate,
        )


class Shape(Parameters):
    """Where the followers are, and the rule that gives them velocities."""

    shape: Literal["cartwheel", "pendulum", "cartwheel_pendulum", "helix", "points"]
    followers: Annotated[int, Field(ge=1, le=MAX_FOLLOWERS)] | None = None
    radial_m: _Size | None = None
    """The radial amplitude; the along-track one is twice this."""
    cross_track_m: _Size | None = None
    spacing_m: _Size | None = None
    """Pendulum followers stand at +1, -1, +2, -2 ... times this along the track."""
    phase_deg: float = 0.0
    positions_m: (
        Annotated[tuple[Vec3, ...], Field(min_length=1, max_length=MAX_FOLLOWERS)] | None
    ) = None
    """For `points`: LVLH positions, at rest in that frame."""
    velocities: Velocities = "shape_preserving"

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        wanted = _KEYS[self.shape]
        if self.shape == "cartwheel_pendulum" and self.followers not in (None, 3):
            raise ValueError(f"a cartwheel_pendulum has 3 followers, not {self.followers}")
        for key in ("followers", "radial_m", "cross_track_m", "spacing_m", "positions_m"):
            given = getattr(self, key) is not None
            if key in wanted and not given:
                raise ValueError(f"{key} is missing: shape '{self.shape}' needs it")
            redundant = key == "followers" and self.followers == self.count
            if given and key not in wanted and not redundant:
                raise ValueError(f"{key} has no meaning for shape '{self.shape}'")
        if self.positions_m and np.abs(self.positions_m).max() > MAX_SIZE_M:
            raise ValueError(f"positions_m must lie within {MAX_SIZE_M:g} m of the leader")
        return self

    @property
    def count(self) -> int:
        return len(self.positions_m) if self.positions_m else self.followers or 3

    def states_lvlh(self, phase_rad: float, rate_rad_s: float) -> Array:
        """The slots when the leader has swept `phase_rad`, with Clohessy-Wiltshire velocities."""
        if self.positions_m:
            return np.hstack([self.positions_m, np.zeros((self.count, 3))])
        order = np.arange(self.count)
        phases = math.radians(self.phase_deg) + math.tau * order / self.count
        radial = np.full(self.count, self.radial_m or 0.0)
        across = np.full(self.count, self.cross_track_m or 0.0)
        along = (self.spacing_m or 0.0) * (order // 2 + 1) * (-1.0) ** order
        if self.shape == "cartwheel_pendulum":
            phases = math.radians(self.phase_deg) + np.array([0, math.pi, 0])
            radial[:2] = across[2] = along[2] = 0.0
        return Ellipses(radial, phases, across, phases, along).states_lvlh(phase_rad, rate_rad_s)

    def closest_slots(self, with_leader: bool) -> tuple[float, str]:
        """The least distance between slots over an orbit, and which they are."""
        # Every pair's offset is c + a cos(phase) + b sin(phase), so three phases give all.
        at = np.array([self.states_lvlh(p, 1.0)[:, :3] for p in (0, math.pi / 2, math.pi)])
        centre = (at[0] + at[2]) / 2
        terms = np.stack([centre, at[0] - centre, at[1] - centre], axis=1)
        terms = np.concatenate([np.zeros((1, 3, 3)), terms])
        phases = np.radians(np.arange(360))
        positions = np.column_stack([np.ones(360), np.cos(phases), np.sin(phases)]) @ terms
        closest = (math.inf, "")
        for i in range(0 if with_leader else 1, self.count):
            apart = positions[i + 1 :] - positions[i]
            distances = np.sqrt(np.einsum("spk,spk->sp", apart, apart).min(axis=1))
            j = i + 1 + int(distances.argmin())
            pair = f"slots {i} and {j}" if i else f"slot {j} and the leader"
            closest = min(closest, (float(distances.min()), pair))
        return closest
