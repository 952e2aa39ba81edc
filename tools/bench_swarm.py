"""CPU time of the formation planners, and how a whole run grows with the fleet."""

import resource
import sys
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from flatfleet.fsw.missions.swarm import negotiation, transfer
from flatfleet.fsw.missions.swarm.assignment import Candidate, assign_slots
from flatfleet.fsw.missions.swarm.dynamics import linearise
from flatfleet.fsw.missions.swarm.energy_matching import slot_offsets
from flatfleet.fsw.missions.swarm.shapes import Shape
from flatfleet.hil import load_scenario, run
from support import swarm

SOLVE = transfer.solve_convex


def time_solves(label, method, case):
    """Each figure covers building the programme and solving it."""
    solves = []

    def timed(dynamics, transfers, *arguments, **options):
        began_s = time.process_time()
        paths = SOLVE(dynamics, transfers, *arguments, **options)
        solves.append((len(transfers), time.process_time() - began_s))
        return paths

    began_s = time.process_time()
    with (
        patch.object(transfer, "solve_convex", timed),
        patch.object(negotiation, "solve_convex", timed),
    ):
        method(case)
    total_s, most = time.process_time() - began_s, max(size for size, _ in solves)
    times_s = [time_s for size, time_s in solves if size == most]
    print(
        f"{label}: {len(times_s)} solves of {most}, mean {np.mean(times_s):.3f} s, "
        f"worst {max(times_s):.3f} s; whole plan {total_s:.2f} s"
    )


def all_together(case):
    """The joint solve, which `plan_together` would skip where no two plans meet."""
    negotiation.plan_by_turns(case)
    negotiation.solve_together(case, list(case.transfers))


def time_assignment(followers):
    dynamics = swarm.thesis_dynamics(20)
    helix = {"shape": "helix", "followers": followers, "cross_track_m": 200}
    starts = slot_offsets(Shape(**helix, radial_m=800), swarm.LEADER, swarm.POLE)
    slots = slot_offsets(Shape(**helix, radial_m=600), tuple(dynamics.leader[-1]), swarm.POLE)
    fleet = [Candidate(s, swarm.MAX_M_S2, swarm.MASS_KG, 2, swarm.EXHAUST_M_S) for s in starts]
    began_s = time.process_time()
    found = assign_slots(dynamics, fleet, slots)
    print(
        f"assignment of {followers}: {found.solves} of {followers**2} transfers solved, "
        f"{time.process_time() - began_s:.2f} s"
    )


def time_fleet(count):
    sizes = {"formation.followers": count - 1, f"{swarm.COORDINATOR}.target.followers": count - 1}
    linearise.cache_clear()
    began_s, wall_s = time.process_time(), time.perf_counter()
    result = run(load_scenario("swarm-80", sizes))
    cpu_s, wall_s = time.process_time() - began_s, time.perf_counter() - wall_s
    print(
        f"swarm of {count}: {cpu_s:.1f} s of CPU ({cpu_s / count:.3f} each), "
        f"{wall_s:.1f} s of wall clock, "
        f"closest pair {result.metrics['distances.min_m']:.1f} m, "
        f"{result.metrics['propellant.total_kg']:.2f} kg, "
        f"{'passed' if result.passed else 'FAILED'}"
    )


if __name__ == "__main__":
    points = swarm.crossing_points(0)
    time_solves("drift, by turns", negotiation.plan_by_turns, swarm.drift_case())
    time_solves("drift, together", all_together, swarm.drift_case())
    time_solves("crossing, by turns", negotiation.plan_by_turns, swarm.crossing_case(points))
    time_solves("crossing, together", negotiation.plan_together, swarm.crossing_case(points))
    time_assignment(79)
    run(load_scenario("swarm-80"), until_s=60)  # so that no size pays for the imports
    for count in (8, 20, 40, 80):
        time_fleet(count)
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
