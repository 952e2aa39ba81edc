"""Time, memory and recording size of a year of keeping a cluster by drag.

Usage: bench_drag.py [SCENARIO]...   (default: drag-keeping hybrid-keeping)
Each is flown by the command line in a process of its own, start-up included.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from flatfleet.hil.recording.reader import Recording
from flatfleet.hil.recording.records import COMMANDS

MAXRSS_BYTES = 1 if sys.platform == "darwin" else 1024


def measure(scenario: str, recording: Path) -> str:
    launcher = Path(sys.executable).with_name("flatfleet")
    command = [str(launcher), "run", scenario, "--out", str(recording), "--json"]
    started_s = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout is not None
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    wall_s = time.perf_counter() - started_s
    if process.returncode not in (0, 1):
        sys.exit(f"{scenario} ended with status {process.returncode}")
    result = json.loads(output)
    held = sum(1 for _ in Recording(recording).records(lambda channel: channel.source == COMMANDS))
    return (
        f"{scenario}: {'passed' if result['passed'] else 'FAILED'}; "
        f"{usage.ru_utime + usage.ru_stime:.1f} s of CPU, {wall_s:.1f} s of wall clock, "
        f"{usage.ru_maxrss * MAXRSS_BYTES / 1e6:.0f} MB of memory; "
        f"a recording of {recording.stat().st_size / 1e6:.1f} MB "
        f"with {held} of {sum(result['commands'].values())} commands"
    )


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for scenario in sys.argv[1:] or ["drag-keeping", "hybrid-keeping"]:
        with tempfile.TemporaryDirectory() as folder:
            print(measure(scenario, Path(folder, "run.mcap")), flush=True)


if __name__ == "__main__":
    main()
