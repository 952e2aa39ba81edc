"""Time, memory and size of `flatfleet report`.

Usage: bench_report.py [SCENARIO | RUN.mcap]...
A scenario is flown first. The default is drag-keeping, gto-mission and swarm-80.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

FLATFLEET = [sys.executable, "-m", "flatfleet.hil.cli.main"]


def measure(source: str, folder: Path) -> None:
    recording, report = Path(source), folder / "report.html"
    if recording.suffix != ".mcap":
        recording = folder / "run.mcap"
        flight = [*FLATFLEET, "run", source, f"--out={recording}", "--force"]
        subprocess.run(flight, stdout=subprocess.DEVNULL, check=True)
    began_s = time.perf_counter()
    command = [*FLATFLEET, "report", str(recording), f"--out={report}"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{source}: the report failed")
    print(
        f"{Path(source).stem}: a {recording.stat().st_size / 1e6:.0f} MB recording takes "
        f"{time.perf_counter() - began_s:.1f} s ({usage.ru_utime + usage.ru_stime:.1f} s of CPU) "
        f"and {usage.ru_maxrss / 1e3:.0f} MB, and gives {report.stat().st_size / 1e6:.2f} MB"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for argument in sys.argv[1:] or ["drag-keeping", "gto-mission", "swarm-80"]:
            measure(argument, Path(scratch))
