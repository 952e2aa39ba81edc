"""Propellant and CPU time of the cluster plans, and the time and memory of whole runs.

Usage: bench_cluster.py [plans | sim | serial | can | keeping]...   The default is all.
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from flatfleet.fsw.missions.cluster.indirect import solve_indirect
from flatfleet.fsw.missions.cluster.problem import Limits
from flatfleet.fsw.missions.cluster.sequential import solve_sequential
from flatfleet.hil import load_scenario, run
from support.cluster import published_case

RUNS = {
    "sim": ("cluster", "sim"),
    "serial": ("cluster", "serial"),
    "can": ("cluster", "can"),
    "keeping": ("cluster-keeping", "sim"),
}


def cpu_s() -> float:
    """With that of the emulators, which are child processes."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def time_plans() -> None:
    for case in "AB":
        for solver in (solve_sequential, solve_indirect):
            problem, started_s = published_case(case), cpu_s()
            grams = 1e3 * solver(problem, Limits.none(problem)).propellant_kg.mean()
            print(f"case {case}, {solver.__name__}: {grams:.3f} g, {cpu_s() - started_s:.2f} s")


def time_run(scenario: str, bench: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        out, wall_s, started_s = Path(folder) / "run.mcap", time.perf_counter(), cpu_s()
        result = run(load_scenario(scenario), bench=bench, out=out)
        print(
            f"{scenario} on {bench}, recorded: passed {result.passed}, "
            f"{cpu_s() - started_s:.1f} s of CPU, {time.perf_counter() - wall_s:.1f} s of wall "
            f"clock, {out.stat().st_size / 1e6:.1f} MB on disk, peak memory so far "
            f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB",
            flush=True,
        )


if __name__ == "__main__":
    names = sys.argv[1:] or ["plans", *RUNS]
    if not set(names) <= {"plans", *RUNS}:
        raise SystemExit(__doc__)
    for name in names:
        if name == "plans":
            time_plans()
        else:
            time_run(*RUNS[name])
