"""How soon `flatfleet --help` answers, beside a Python that does nothing. Medians of 15."""

import statistics
import subprocess
import sys
import time
from pathlib import Path

COMMANDS = {
    "python -c pass": [sys.executable, "-c", "pass"],
    "flatfleet --help": [Path(sys.executable).with_name("flatfleet"), "--help"],
    "tools/flatfleet --help": [Path(__file__).with_name("flatfleet"), "--help"],
}


def wall_s(command: list) -> float:
    started_s = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started_s


if __name__ == "__main__":
    for label, command in COMMANDS.items():
        print(f"{label:24} {statistics.median(wall_s(command) for _ in range(15)):.2f} s")
