"""Plans for a whole fleet that keep it apart: by turns (Algorithm 1), or all at once."""

from collections.abc import Mapping, Sequence

import numpy as np

from flatfleet.fsw.fleet.keep_out import Encounter, Fences, close_pairs, fences_around, join
from flatfleet.fsw.maths.vectors import Array
from flatfleet.fsw.missions.swarm.dynamics import Dynamics, Trajectory
from flatfleet.fsw.missions.swarm.throttles import delta_v_m_s
from flatfleet.fsw.missions.swarm.transfer import (
    FENCE_REACH,
    PlanningError,
    Transfer,
    plan_transfer,
    solve_convex,
)

SEPARATION_TOLERANCE_M = 5e-3
MAX_SWEEPS = 30
_ARRIVAL_TOLERANCE_M = 0.02
_SETTLED = 1e-3
_TOUCHING = 1.02


class Negotiation:
    """Keeps every spacecraft's latest plan, and says whose turn it is to improve its own.

    Neighbours that move at the same time chase each other and may never settle, so a turn goes
    only to spacecraft that are far apart. It solves nothing itself.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        names: Sequence[str],
        starts: Array,
        transfers: Mapping[int, Transfer],
        separation_m: float,
    ) -> None:
        self.dynamics = dynamics
        self.names = names
        self.transfers = transfers
        self.separation_m = separation_m
        self.paths = [dynamics.coast(start) for start in starts]
        self.neighbours: list[set[int]] = [set() for _ in starts]
        self.sweeps = 0
        self.safe_paths: list[Trajectory] | None = None
        """The latest set of plans that was checked and found safe."""
        self.obstacle = "no plan has been made"
        """Why the latest set of plans is not safe."""
        self._turns = [sorted(transfers)] if transfers else []
        self._involved: set[int] = set()
        self._delta_v_m_s = 0.0

    def next_turn(self) -> list[int]:
        """Who may now replace their entries in `paths`; nobody, once it is over."""
        if not self._turns:
            self._turns = self._groups(self.review())
        return self._turns.pop(0) if self._turns else []

    def review(self) -> list[int]:
        """Check the plans after a sweep, and return those that should be solved again."""
        states = np.array([path.states for path in self.paths])
        pairs = close_pairs(states, self.dynamics.step_s, FENCE_REACH * self.separation_m)
        for i, j in pairs:
            self.neighbours[i].add(j)
            self.neighbours[j].add(i)
        astray = [
            i
            for i, transfer in self.transfers.items()
            if np.linalg.norm(states[i, -1, :3] - transfer.target[:3]) > _ARRIVAL_TOLERANCE_M
        ]
        distance_m, i, j = min(((d, *pair) for pair, d in pairs.items()), default=(np.inf, 0, 0))
        before = self._delta_v_m_s
        self._delta_v_m_s = sum(
            delta_v_m_s(self.dynamics, self.paths[i].accelerations_m_s2, transfer.by_axis)
            for i, transfer in self.transfers.items()
        )
        if distance_m < self.separation_m - SEPARATION_TOLERANCE_M:
            self.obstacle = (
                f"{self.names[i]} and {self.names[j]} would pass {distance_m:.2f} m apart, "
                f"and {self.separation_m:g} m is needed"
            )
        elif astray:
            self.obstacle = f"the plan of {self.names[astray[0]]} does not reach its slot"
        else:
            self.safe_paths = list(self.paths)
            if self.sweeps == 0 or abs(self._delta_v_m_s - before) <= _SETTLED * before:
                return []
        touching = {i for p, d in pairs.items() if d < _TOUCHING * self.separation_m for i in p}
        # A path that was bent round another may straighten once that one has moved.
        self._involved |= touching.intersection(self.transfers)
        again = sorted(self._involved.union(astray))
        if not again or self.sweeps == MAX_SWEEPS:
            return []
        self.sweeps += 1
        return again

    def result(self) -> list[Trajectory]:
        if self.safe_paths is None:
            raise PlanningError(f"no safe plan after {self.sweeps} sweeps: {self.obstacle}")
        return self.safe_paths

    def _groups(self, movers: list[int]) -> list[list[int]]:
        groups: list[list[int]] = []
        for i in movers:
            free = next((g for g in groups if self.neighbours[i].isdisjoint(g)), None)
            if free is None:
                groups.append(free := [])
            free.append(i)
        return groups

    def solve_alone(self, i: int) -> None:
        """Do here what spacecraft `i` would do on board in its turn."""
        others = [self.paths[j].states for j in sorted(self.neighbours[i])]
        guess = self.paths[i] if self.sweeps else None
        try:
            self.paths[i] = plan_transfer(
                self.dynamics, self.transfers[i], guess, others, self.separation_m
            )
        except PlanningError as error:
            raise PlanningError(f"{self.names[i]}: {error}") from None


def plan_by_turns(negotiation: Negotiation) -> list[Trajectory]:
    """The decentralised method without a crosslink, for design studies."""
    while turn := negotiation.next_turn():
        for i in turn:
            negotiation.solve_alone(i)
    return negotiation.result()


def plan_together(negotiation: Negotiation) -> list[Trajectory]:
    """The centralised method (appendix C). Those that meet nobody keep their own best plans."""
    for i in negotiation.transfers:
        negotiation.solve_alone(i)
    while movers := negotiation.review():
        solve_together(negotiation, movers)
    return negotiation.result()


def solve_together(negotiation: Negotiation, movers: Sequence[int]) -> None:
    """One convex solve that moves all these spacecraft at once."""
    dynamics, paths = negotiation.dynamics, negotiation.paths
    limits = (dynamics.step_s, negotiation.separation_m, FENCE_REACH * negotiation.separation_m)
    place = {i: position for position, i in enumerate(movers)}
    fences: list[Fences] = []
    shared = {}
    for i in movers:
        near = sorted(negotiation.neighbours[i])
        fixed = (paths[j].states for j in near if j not in place)
        fences.append(join([fences_around(paths[i].states, other, *limits) for other in fixed]))
        for j in near:
            if j in place and i < j:
                apart = paths[i].states - paths[j].states
                shared[place[i], place[j]] = Encounter(apart, dynamics.step_s).fences(*limits[1:])
    transfers = [negotiation.transfers[i] for i in movers]
    solved = solve_convex(dynamics, transfers, [paths[i] for i in movers], fences, shared)
    if solved is None:
        raise PlanningError(f"the solver failed while {negotiation.obstacle}")
    for i, transfer, path in zip(movers, transfers, solved, strict=True):
        paths[i] = dynamics.fly(transfer.start, path.accelerations_m_s2)
