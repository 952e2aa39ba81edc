"""CPU time of `attitude-hold`, beside the same set-up in Basilisk.

Usage: bench_loop.py [--basilisk-python PYTHON] [--rounds N]
Basilisk (`bsk`, in the `bench` extra) may live in another environment. Imports and set-up are
not counted on either side; the two take turns, and the best round of each is kept.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from flatfleet.hil import load_scenario, run

ROOT = Path(__file__).resolve().parent.parent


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


if __name__ == "__main__":
    main()
