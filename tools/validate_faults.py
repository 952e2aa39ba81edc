"""The figures of docs/faults.md.

tools/validate_faults.py table [ROW ...]   each fault, flown to the end of `cluster`
tools/validate_faults.py clean [RUNS]      alarms in runs of `cluster` with no fault
tools/validate_faults.py small [RUNS]      the same for one spacecraft's slew, burn and coast
tools/validate_faults.py early [RUNS]      a dead valve or wheel from 10 s, on each spacecraft
"""

import os
import sys
import tempfile
from pathlib import Path
from typing import get_args

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.append(str(Path(__file__).parents[1] / "tests"))

from flatfleet.fsw.messages.health import Trouble
from flatfleet.hil import load_scenario, run
from support.fault_table import AT_S, ROWS
from support.small_missions import pulses, watched

WARNINGS = ("mass_anomaly", "gnss_jump", "wheel_saturated", "peer_silent", "momentum_high")
ALARMS = {*get_args(Trouble), *WARNINGS, "degraded", "isolated", "safe_mode"}


def outcome(result) -> str:
    missed = [f"{v.metric} = {v.value}" for v in result.requirements if not v.passed]
    gas_g = 1e3 * result.metrics["propellant.mean_kg"]
    return f"{'; '.join(missed) or 'limits met'}, {gas_g:.1f} g {result.fault}"


def table(*names: str) -> None:
    for row in (row for row in ROWS if row.name in names or not names):
        result = run(load_scenario("cluster", {"faults": [row.table]}))
        told = (e for e in result.events if e.severity != "info" or e.name in row[1:4])
        firsts = {}
        for event in told:
            firsts.setdefault(event.name, event.t_s - AT_S)
        story = ", ".join(f"{name} +{after_s:g} s" for name, after_s in firsts.items())
        print(f"{row.name:28} {outcome(result)}\n    {story}", flush=True)


def _count_alarms(scenario, overrides: dict, runs: str) -> None:
    alarmed = 0
    for seed in range(1, int(runs) + 1):
        result = run(load_scenario(scenario, overrides | {"seed": seed}))
        alarms = [event for event in result.events if event.name in ALARMS]
        alarmed += bool(alarms)
        print(seed, outcome(result), *alarms, flush=True)
    print(f"{alarmed} of {runs} clean runs raised an alarm")


def clean(runs: str = "100") -> None:
    _count_alarms("cluster", {}, runs)


def small(runs: str = "100") -> None:
    errors = {
        "spacecraft.sat1.attitude": [0.5] * 4,
        "spacecraft.sat1.valves.thrust_bias_sigma_n": 0.01,
    }
    with tempfile.TemporaryDirectory() as folder:
        _count_alarms(watched(Path(folder)), errors | pulses(1, range(10, 300, 4), 3.9), runs)


def early(runs: str = "12") -> None:
    for kind, part in (("valve_stuck_shut", "valve"), ("wheel_dead", "wheel")):
        passes = 0
        for seed in range(1, int(runs) + 1):
            number = 1 if part == "valve" else 1 + seed % 4
            fault = {"kind": kind, part: number, "spacecraft": f"sat{1 + seed % 3}", "at_s": 10}
            result = run(load_scenario("cluster", {"seed": seed, "faults": [fault]}))
            passes += result.passed
            found_s = [event.t_s for event in result.events if event.name == kind]
            print(seed, *fault.values(), f"found at {found_s}:", outcome(result), flush=True)
        print(f"{kind}: {passes} of {runs} met every limit")


if __name__ == "__main__":
    tasks = {task.__name__: task for task in (table, clean, small, early)}
    if not sys.argv[1:] or sys.argv[1] not in tasks:
        sys.exit(__doc__)
    tasks[sys.argv[1]](*sys.argv[2:])
