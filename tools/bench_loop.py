"""CPU time of `attitude-hold`, beside the same set-up in Basilisk and with all hardware on.

Usage: bench_loop.py [--basilisk-python PYTHON] [--rounds N]
Basilisk (`bsk`, in the `bench` extra) may live in another environment. Imports and set-up are
not counted on either side; all take turns, and the best round of each is kept.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from flatfleet.hil import load_scenario, run

ROOT = Path(__file__).resolve().parent.parent
ALL_ON = ROOT / "tools/attitude-hold-all-on.toml"
ADDED_SENSORS = ("relative_gnss", "sun_sensors", "accelerometer", "tank_gauge", "battery_gauge")


def basilisk_cpu_s(python: str) -> float | None:
    files = (
        "tools/basilisk_attitude_hold.py",
        "hil/scenarios/attitude-hold.toml",
        "sim/data/egm96.txt",
    )
    done = subprocess.run([python, *files], cwd=ROOT, capture_output=True, text=True)
    results = [json.loads(line) for line in done.stdout.splitlines() if line.startswith("{")]
    if not results:
        return None
    assert results[0]["final_error_deg"] < 1, "Basilisk did not hold its attitude"
    return float(results[0]["cpu_s"])


def flatfleet_cpu_s(out: Path | None) -> float:
    result = run(load_scenario("attitude-hold"), out=out, force=True)
    assert result.passed
    return float(result.timing["cpu_s"])


def all_on_cpu_s(added_period_s: float) -> float:
    periods = {f"sensors.{name}.period_s": added_period_s for name in ADDED_SENSORS}
    result = run(load_scenario(ALL_ON, periods))
    assert result.passed
    # Blind trackers would keep the modules from running, and so flatter the figure.
    assert result.commands["confirmed"] > 0.99 * 3 * 5800
    return float(result.timing["cpu_s"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--basilisk-python", default=sys.executable)
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        rounds = [
            (
                basilisk_cpu_s(arguments.basilisk_python),
                flatfleet_cpu_s(None),
                flatfleet_cpu_s(Path(folder, "run.mcap")),
                all_on_cpu_s(1),
                all_on_cpu_s(10),
            )
            for _ in range(arguments.rounds)
        ]
    peer_s = min((row[0] for row in rounds if row[0]), default=None)
    print("attitude-hold, 3 spacecraft for 5800 s at 1 Hz")
    print(f"  Basilisk               {f'{peer_s:.2f} s' if peer_s else 'not installed'}")
    for column, label in ((1, "flatfleet"), (2, "flatfleet, recording")):
        ours_s = min(row[column] for row in rounds)
        ratio = f"  {ours_s / peer_s:.2f} times Basilisk" if peer_s else ""
        print(f"  {label:22} {ours_s:.2f} s{ratio}")
    plain_s = min(row[1] for row in rounds)
    print("With all hardware on, not recording, and the added sensors read")
    for column, label in ((3, "every second"), (4, "every 10 s")):
        all_on_s = min(row[column] for row in rounds)
        print(f"  {label:22} {all_on_s:.2f} s  {all_on_s / plain_s:.2f} times flatfleet's")


if __name__ == "__main__":
    main()
