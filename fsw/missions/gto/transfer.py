"""The algebraic Pontryagin transfer (eqs. 9 to 16), with keep-out constraints.

For each free motion (r_i, v_i) of the linearised dynamics, c_i = r_i . v - v_i . r is constant on
a coast, and thrust u changes it at the rate r_i . u. The co-state is a free motion too, so the
control that minimises the integral of |u|^2 over true anomaly is a weighted sum of the r_i, and
its six weights solve one linear system: the paper's eq. 16, without its Euler recurrence.
"""

import bisect
from typing import NamedTuple

import numpy as np

from flatfleet.fsw.fleet.keep_out import Encounter
from flatfleet.fsw.maths.cone import ConeProgramme
from flatfleet.fsw.maths.vectors import ZERO, Array, Vec3, add, scale, unit, vec3
from flatfleet.fsw.missions.gto.ellipse import Ellipse

State = tuple[Vec3, Vec3]
"""A GCRF position and velocity, relative to the reference."""

_MAX_DETOURS = 8
_TOLERANCE_M = 0.5
_HEAD_ON_M = 1e-3
_ESCAPE_SPEED_M_S = 0.01
"""How fast a spacecraft that is already inside the clearance is asked to leave it."""


class Transfer(NamedTuple):
    times_s: list[float]
    accelerations_m_s2: Array
    """One row for each interval between the times."""
    positions_m: Array
    """One row for each time."""
    detours: bool
    """Whether an obstacle changed it."""

    @property
    def delta_v_m_s(self) -> float:
        return float(np.linalg.norm(self.accelerations_m_s2, axis=1) @ np.diff(self.times_s))

    def mean_acceleration_m_s2(self, start_s: float, end_s: float) -> Vec3:
        """Outside its times the plan coasts."""
        k, gained_m_s = max(bisect.bisect(self.times_s, start_s) - 1, 0), ZERO
        while k < len(self.accelerations_m_s2) and self.times_s[k] < end_s:
            span_s = min(self.times_s[k + 1], end_s) - max(self.times_s[k], start_s)
            gained_m_s = add(gained_m_s, scale(self.accelerations_m_s2[k].tolist(), span_s))
            k += 1
        return scale(gained_m_s, 1 / (end_s - start_s))


class Horizon:
    """The dynamics over one span, in steps of equal eccentric anomaly. All flyers share it."""

    def __init__(self, orbit: Ellipse, duration_s: float, steps: int = 100) -> None:
        anomalies = np.linspace(orbit.anomaly_rad(0), orbit.anomaly_rad(duration_s), 2 * steps + 1)
        positions, velocities = orbit.free_motions(anomalies)
        self.times_s = orbit.times_s(anomalies[::2])
        self._ends = [np.hstack([-velocities[k], positions[k]]) for k in (0, -1)]
        # Controls are scaled so that the cost is their plain sum of squares.
        spans_s = np.diff(self.times_s)
        scales = (spans_s * orbit.true_anomaly_rates_rad_s(anomalies[1::2])) ** -0.5
        self._scales = scales[:, None]
        self._gains = positions[1::2] * (spans_s * scales)[:, None, None]
        self._steering = self._gains.transpose(1, 0, 2).reshape(6, -1)
        self._gramian = self._steering @ self._steering.T
        brackets = self._ends[0] @ np.hstack([positions[0], velocities[0]]).T
        self._readouts = positions[::2].transpose(0, 2, 1) @ np.linalg.inv(brackets)

    def plan(
        self,
        start: State,
        target: State | None,
        obstacles: tuple[Array, ...] = (),
        clearance_m: float = 0.0,
    ) -> Transfer:
        """The cheapest way to the target, or to drift, that clears the obstacles' paths."""
        constants = self._ends[0] @ (start[0] + start[1])
        direct = np.zeros(self._steering.shape[1])
        if target is not None:
            change = self._ends[1] @ (target[0] + target[1]) - constants
            direct = np.linalg.solve(self._gramian, change) @ self._steering
        controls = direct
        path = direct_path = self._path(constants, direct)
        rows: list[Array] = []
        deficits: list[float] = []
        for _ in range(_MAX_DETOURS):
            walls = [wall for o in obstacles for wall in self._walls(path, o, clearance_m, target)]
            if not walls:
                break
            for node, normal, least_m in walls:
                rows.append(self._sensitivity(node, normal, keep_target=target is not None))
                deficits.append(least_m - float(normal @ direct_path[node]))
            controls = direct + _least_change(np.array(rows), np.array(deficits))
            path = self._path(constants, controls)
        accelerations_m_s2 = controls.reshape(-1, 3) * self._scales
        return Transfer(self.times_s.tolist(), accelerations_m_s2, path, bool(rows))

    def _path(self, constants: Array, controls: Array) -> Array:
        changes = (self._gains @ controls.reshape(-1, 3, 1))[:, :, 0]
        history = np.vstack([constants, changes]).cumsum(axis=0)
        return np.asarray((self._readouts @ history[:, :, None])[:, :, 0])

    def _walls(
        self, path: Array, obstacle: Array, clearance_m: float, target: State | None
    ) -> list[tuple[int, Array, float]]:
        """Half-spaces, as (node, normal, least offset), that lift the worst intrusion clear."""
        encounter = Encounter(path - obstacle)
        apart, distances_m = encounter.apart_m, encounter.distances_m
        if distances_m.min() >= clearance_m:
            return []
        # The ends cannot be moved, so the clearance narrows towards one that lies inside it.
        ramp_m = _ESCAPE_SPEED_M_S * self.times_s
        needed_m = np.minimum(clearance_m, np.linalg.norm(apart[0]) + ramp_m)
        last = len(distances_m)
        if target is not None:
            needed_m = np.minimum(needed_m, np.linalg.norm(apart[-1]) + ramp_m[-1] - ramp_m)
            last -= 2
        intrusions_m = (np.minimum(needed_m[:-1], needed_m[1:]) - distances_m)[:last]
        worst = int(intrusions_m.argmax())
        if intrusions_m[worst] < _TOLERANCE_M:
            return []
        normal = np.array(unit(vec3(encounter.away(worst, _HEAD_ON_M))))
        nodes = (node for node in (worst, worst + 1) if node > 0)
        return [(k, normal, float(needed_m[k] + normal @ obstacle[k])) for k in nodes]

    def _sensitivity(self, node: int, normal: Array, keep_target: bool) -> Array:
        """How the controls move one node along a normal: a jump in the co-state at that node."""
        row: Array = normal @ self._readouts[node] @ self._steering
        row[3 * node :] = 0
        if keep_target:
            row -= np.linalg.solve(self._gramian, self._steering @ row) @ self._steering
        return row


def _least_change(rows: Array, deficits: Array) -> Array:
    """The shortest x with rows @ x >= deficits, solved in the few dimensions that the rows span."""
    lengths = np.linalg.norm(rows, axis=1)
    rows, deficits = rows / lengths[:, None], deficits / lengths
    # The ridge lets walls that contradict each other give way, so there is always an answer.
    root = np.linalg.cholesky(rows @ rows.T + 1e-8 * np.eye(len(rows)))
    unit_size = np.abs(deficits).max()
    programme = ConeProgramme()
    change = programme.variables(len(rows), square_cost=1.0)
    programme.at_most([(-root, change)], -deficits / unit_size)
    found = np.nan_to_num(programme.solve().values[change])
    return np.asarray(np.linalg.solve(root.T, found * unit_size) @ rows)
