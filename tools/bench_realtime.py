"""Three spacecraft at 100 Hz on emulated serial, beside `cyclictest` (Debian's rt-tests).

Usage: bench_realtime.py [--seconds N] [--priority N]
Both run at the same time, period and priority, so they meet the same load.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np


def resident_mb(pid: int) -> float:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next((int(line.split()[1]) / 1e3 for line in lines if line.startswith("VmRSS")), 0.0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=600)
    parser.add_argument("--priority", type=int, default=20)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Path(folder, "peer.txt").open("w+") as peer_log:
        command = [sys.executable, "-m", "flatfleet.hil.cli.main", "run", "attitude-hold", "--json"]
        command += [
            "--bench=serial",
            "--speed=1",
            "--set=flight.tick_s=0.01",
            f"--out={folder}/r.mcap",
        ]
        command += [f"--until={arguments.seconds}", f"--priority={arguments.priority}"]
        peer = [
            "cyclictest",
            "-v",
            "-i10000",
            f"-l{100 * arguments.seconds}",
            f"-p{arguments.priority}",
        ]
        ours = subprocess.Popen(command, stdout=subprocess.PIPE)
        theirs = (
            subprocess.Popen([*peer, "--default-system"], stdout=peer_log)
            if shutil.which(peer[0])
            else None
        )
        memory_mb = []
        while ours.poll() is None:
            memory_mb.append(resident_mb(ours.pid))
            time.sleep(1)
        result = json.loads(ours.communicate()[0])
        if theirs:
            theirs.wait()
        peer_log.seek(0)
        peer_us = [
            int(line.split(":")[2])
            for line in peer_log
            if line.count(":") == 2 and line.split(":")[0].strip() == "0"
        ]

    timing = result["timing"]
    print(f"3 spacecraft at 100 Hz on emulated serial for {arguments.seconds} s, recording")
    print(f"  {'; '.join(timing['real_time'])}")
    print(f"  {'us':24}{'p50':>10}{'p90':>10}{'p99':>10}{'max':>10}")
    rows = {
        "cyclictest wake-up": np.percentile(peer_us, [50, 90, 99, 100]) if peer_us else [],
        "flatfleet wake-up": timing["wake_us"].values(),
        "work per tick": timing["work_us"].values(),
        "round trip": timing["round_trip_us"].values(),
    }
    for label, values in rows.items():
        print(f"  {label:24}" + ("".join(f"{value:10.1f}" for value in values) or "not installed"))
    print(
        f"  commands {result['commands']}, overruns {timing['overruns']} in {timing['ticks']} ticks"
    )
    early_mb, late_mb = memory_mb[len(memory_mb) // 5], memory_mb[-3]
    print(f"  memory {early_mb:.1f} MB a fifth of the way in, {late_mb:.1f} MB at the end")


if __name__ == "__main__":
    main()
