"""The three-year figures of docs/validation.md.

Usage: validate_cluster_keeping.py [SEED]...   Flies `cluster-keeping`; the default is 1 to 5.
       validate_cluster_keeping.py published   Coasts from the paper's case A, flown exactly.
"""

import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from flatfleet.fsw.maths.constants import DAY_S
from flatfleet.fsw.maths.orbits import elements_from_state
from flatfleet.fsw.missions.cluster.problem import Limits
from flatfleet.fsw.missions.cluster.sequential import solve_sequential
from flatfleet.hil import Flight, load_scenario
from flatfleet.sim import propagate
from support.cluster import published_case

LEAST_AXIS_M = 6958e3


def coast_as_published() -> None:
    """Under the forces of `cluster-keeping`, with no trim and no further manoeuvre."""
    problem, settings = published_case("A"), load_scenario("cluster-keeping").settings
    ends = solve_sequential(problem, Limits.none(problem)).paths[:, -1].tolist()
    surface = {"area_m2": 0.11, "drag_coefficient": 2.2}
    fleet = [surface | {"position_m": s[:3], "velocity_m_s": s[3:6], "mass_kg": s[6]} for s in ends]
    times_s = np.arange(0, settings.duration_s, 1200.0)
    forces = settings.environment.model_dump(exclude_unset=True)
    flown = propagate(settings.epoch, fleet, times_s, forces)
    apart_km = np.linalg.norm(flown.position_m - np.roll(flown.position_m, 1, axis=1), axis=2) / 1e3
    states = zip(flown.position_m[:, 0].tolist(), flown.velocity_m_s[:, 0].tolist(), strict=True)
    a, e, i = np.array([elements_from_state(*state)[:3] for state in states]).T
    low_days = times_s[a < LEAST_AXIS_M] / DAY_S
    print(f"Distances, sampled every 1200 s: {apart_km.min():.2f} to {apart_km.max():.1f} km")
    i = np.degrees(i)
    print(f"e {e.min():.4f} to {e.max():.4f}; i {i.min():.2f} to {i.max():.2f} deg")
    leaves = f"under 6958 km from day {low_days[0]:.0f}" if low_days.size else "never under 6958 km"
    print(f"a {a.min() / 1e3:.1f} to {a.max() / 1e3:.1f} km; {leaves}")


def fly(seed: int) -> str:
    scenario, started_s = load_scenario("cluster-keeping", {"seed": seed}), time.process_time()
    with Flight(scenario, record=False) as flight:
        flight.run_until("establish_requested", within=scenario.settings.duration_s)
        day, before_g = flight.t_s / DAY_S, 1e3 * flight.metrics["propellant.mean_kg"]
        result = flight.finish(check=False)
    found = result.metrics
    cells = [
        seed,
        result.passed,
        f"{found['distances.min_m'] / 1e3:.2f} to {found['distances.max_m'] / 1e3:.1f}",
        f"{found['orbit_range.min_axis_m'] / 1e3:.2f}",
        f"{day:.0f}",
        f"{found['cluster.establishments']:.0f}, {found['cluster.trims']:.0f}",
        f"{before_g:.1f}",
        f"{1e3 * found['propellant.mean_kg'] - before_g:.1f}",
        f"{time.process_time() - started_s:.0f}",
    ]
    failed = ", ".join(f"{v.name} {v.value}" for v in result.requirements if not v.passed)
    return f"| {' | '.join(map(str, cells))} | {failed}".rstrip()


def fly_seeds(seeds: list[str]) -> None:
    print(
        "| Seed | Passed | Distances, km | Least a, km | Re-established, day "
        "| Establishments, trims | Propellant until then, g | From then, g | CPU, s |"
    )
    print("|---" * 9 + "|")
    for seed in seeds or "12345":
        print(fly(int(seed)), flush=True)


if __name__ == "__main__":
    if sys.argv[1:] == ["published"]:
        coast_as_published()
    elif all(argument.isdecimal() for argument in sys.argv[1:]):
        fly_seeds(sys.argv[1:])
    else:
        sys.exit(__doc__)
