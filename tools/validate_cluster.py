"""Flies the cluster scenarios on many seeds, and prints the table in docs/validation.md.

Usage: validate_cluster.py [CASE]... [--seeds N] [--first N] [--each]
"""

import argparse
import statistics
import time
from datetime import UTC, datetime
from pathlib import Path

from flatfleet.hil import load_scenario, run

FIVE = str(Path(__file__).parent.parent / "tests" / "scenarios" / "cluster-five.toml")
RAW = {"modules.cluster_navigation.method": "raw"}
STRANDED = {"faults": [{"kind": "valve_stuck_open", "spacecraft": "sat2", "valve": 3, "at_s": 100}]}
CASES = {
    "open-loop": ("cluster", RAW | {"modules.cluster_planner.replan": False}),
    "raw-1160": (
        "cluster",
        RAW
        | {
            "modules.cluster_planner.replan_period_s": 1160,
            "modules.cluster_planner.final_replan_period_s": 1160,
        },
    ),
    "cluster": ("cluster", {}),
    "indirect": ("cluster", {"modules.cluster_planner.method": "indirect"}),
    "lossy": ("cluster", {"crosslink.loss": 0.3, "crosslink.jitter_s": 5}),
    "epoch-2030": ("cluster", {"epoch": datetime(2030, 7, 1, tzinfo=UTC)}),
    "injection": ("cluster-injection", {}),
    "five": (FIVE, {}),
    "stranded": ("cluster", STRANDED),
    "chased": ("cluster", STRANDED | {"modules.cluster_planner.chase_stranded": True}),
}
SEEDS = {"cluster": 22, "open-loop": 5, "raw-1160": 5, "injection": 4}
"""The other cases fly one."""
COLUMNS = {
    "Position, m": ("cluster.position_error_m", 1),
    "Velocity, mm/s": ("cluster.velocity_error_m_s", 1e3),
    "Mass, g": ("cluster.mass_error_kg", 1e3),
    "Propellant, g": ("propellant.mean_kg", 1e3),
    "Most of one, g": ("propellant.max_kg", 1e3),
    "First plan, g": ("cluster.planned_propellant_kg", 1e3),
    "Axis, m": ("cluster.axis_error_m", 1),
    "Eccentricity": ("cluster.eccentricity_error", 1),
    "Inclination, deg": ("cluster.inclination_error_deg", 1),
    "Inhibited": ("events.thrust_inhibited", 1),
}


def figure(value: float) -> str:
    return f"{value:.3g}" if value < 1000 else f"{value:.0f}"


def cells(results: list) -> list[str]:
    found = []
    for metric, factor in COLUMNS.values():
        values = [factor * r.metrics[metric] for r in results if metric in r.metrics]
        if len(values) > 1:
            found.append(f"{figure(statistics.median(values))} ({figure(max(values))})")
        else:
            found.append(figure(values[0]) if values else "-")
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--seeds", type=int, help="in place of each case's own number")
    parser.add_argument("--first", type=int, default=1)
    parser.add_argument("--each", action="store_true", help="print every run too")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"no case {', '.join(sorted(unknown))}")
    print("Median (worst) over the seeds, of the worst follower.\n")
    print(f"| Case | Passed | {' | '.join(COLUMNS)} | CPU a run, s |")
    print("|---" * (len(COLUMNS) + 3) + "|")
    for case in arguments.cases or CASES:
        scenario, overrides = CASES[case]
        results, started_s = [], time.process_time()
        count = arguments.seeds or SEEDS.get(case, 1)
        for seed in range(arguments.first, arguments.first + count):
            results.append(run(load_scenario(scenario, overrides | {"seed": seed})))
            if arguments.each:
                row = " | ".join(cells(results[-1:]))
                print(f"| seed {seed} | {results[-1].passed} | {row} | |", flush=True)
        cpu_s = (time.process_time() - started_s) / len(results)
        passed = f"{sum(result.passed for result in results)} of {len(results)}"
        print(f"| {case} | {passed} | {' | '.join(cells(results))} | {cpu_s:.1f} |", flush=True)


if __name__ == "__main__":
    main()
