"""Flies `cluster-keeping` on several seeds, and prints the table in docs/cluster-keeping.md.

Usage: validate_cluster_keeping.py [SEED]...   The default is 1 to 5.
"""

import sys
import time

from flatfleet.hil import Flight, load_scenario

DAY_S = 86_400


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


if __name__ == "__main__":
    print(
        "| Seed | Passed | Distances, km | Least a, km | Re-established, day "
        "| Establishments, trims | Propellant until then, g | From then, g | CPU, s |"
    )
    print("|---" * 9 + "|")
    for argument in sys.argv[1:] or "12345":
        print(fly(int(argument)), flush=True)
