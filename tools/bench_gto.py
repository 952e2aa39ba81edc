"""The time and memory of `gto-mission` on the simulated bench, and the cost of one replan."""

import resource
import tempfile
import time
from pathlib import Path

from flatfleet.fsw.maths.orbits import Elements, state_from_elements
from flatfleet.fsw.missions.gto.ellipse import Ellipse
from flatfleet.fsw.missions.gto.transfer import Horizon
from flatfleet.hil import load_scenario, run

REPLANS = 200


def time_mission(label: str, out: Path | None) -> None:
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    result = run(load_scenario("gto-mission"), out=out)
    wall_s, cpu_s = time.perf_counter() - wall_s, time.process_time() - cpu_s
    size = f", {out.stat().st_size / 1e6:.0f} MB on disk" if out else ""
    print(
        f"{label}: {cpu_s:.1f} s of CPU, {wall_s:.1f} s of wall clock{size}, passed {result.passed}"
    )


def time_replan() -> None:
    orbit = Ellipse(*state_from_elements(Elements(26624100, 0.73039, 0.12, 0, -1.57, 2.73)))
    start, target = ((-2400, 2018, -55), (-0.05, -0.1, 0.03)), ((204, -38, -20), (0, 0, 0))
    cpu_s = time.process_time()
    for _ in range(REPLANS):
        Horizon(orbit, 21600).plan(start, target)
    print(f"one transfer plan: {1e3 * (time.process_time() - cpu_s) / REPLANS:.2f} ms")


if __name__ == "__main__":
    time_replan()
    time_mission("gto-mission", None)
    with tempfile.TemporaryDirectory() as folder:
        time_mission("gto-mission, recorded", Path(folder) / "run.mcap")
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
