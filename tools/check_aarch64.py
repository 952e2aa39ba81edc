"""Cross-compile every C part for the Raspberry Pi's processor, and check it under qemu-user.

The truth kernel flies an orbit with a burn from a copy of this machine's starting state, and the
firmware takes the fuzzer's traffic. Both must end as they do here. Python itself is not emulated.

Usage: .venv/bin/python tools/check_aarch64.py   (after tools/install-board-tools)
"""

import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy as np

from flatfleet.sim._kernel import ffi

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "tests"))

from support.worlds import FULL, VALVES, craft, make_world, pulse  # noqa: E402

CROSS = ["aarch64-linux-gnu-gcc", "-std=c11", "-O2", "-fno-math-errno", "-ffp-contract=off"]
FLIGHT_NS = 5800 * 10**9
WITHIN_M = 1e-3

PROGRAM = """
#include <stdio.h>
#include "kernel.h"
{arrays}
int main(void) {{
    World *world = (World *)world_bytes;
    world->bodies = (Body *)bodies;
    world->bodies->queue = (Change *)queue;
    world->forces.harmonics = (Harmonic *)harmonics;
    world->sky_rows = (double *)sky_rows;
    world->motions = (double *)motions;
    static double report[REPORT_NUMBERS];
    world->bodies->report = report;
    world_advance(world, {flight_ns}LL);
    for (int i = 0; i < 3; i++) printf("%.17g ", world->motions[i]);
}}
"""


def run(*command):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def compile_all():
    sources = [p for layer in ("fsw", "sim", "drivers", "hil") for p in (ROOT / layer).rglob("*.c")]
    warnings = ["-Wall", "-Wextra", "-Werror", "-isystem", sysconfig.get_paths()["include"]]
    for source in sources:
        run(*CROSS, "-O1", *warnings, "-c", source, "-o", "/dev/null")
    print(f"{len(sources)} C files compile")


def check_kernel(folder):
    air = {"model": "exponential", "density_kg_m3": 1e-13, "height_m": 6e5, "scale_height_m": 7e4}
    world = make_world(craft(valves=VALVES, area_m2=0.4), **FULL | {"atmosphere": air})
    pulse(world, 1, 100.3, 20.0)
    raw = world._raw
    # Both machines are little-endian with 64-bit pointers, so the structures match byte for byte.
    memory = {
        "world_bytes": ffi.buffer(raw),
        "bodies": ffi.buffer(raw.bodies),
        "queue": ffi.buffer(raw.bodies.queue, raw.bodies.queue_size * ffi.sizeof("Change")),
        "harmonics": world._harmonics.tobytes(),
        "sky_rows": world._sky_rows.tobytes(),
        "motions": world.motions().tobytes(),
    }
    arrays = "\n".join(
        f"_Alignas(64) unsigned char {name}[] = {{{','.join(map(str, bytes(data)))}}};"
        for name, data in memory.items()
    )
    (folder / "fly.c").write_text(PROGRAM.format(arrays=arrays, flight_ns=FLIGHT_NS))
    kernel = ROOT / "sim/kernel"
    sources = [folder / "fly.c", *kernel.glob("*.c")]
    run(*CROSS, "-static", "-I", kernel, *sources, "-lm", "-o", folder / "fly")
    there_m = np.array(run("qemu-aarch64", folder / "fly").split(), float)
    world.advance(FLIGHT_NS)
    apart_m = np.linalg.norm(there_m - world.orbits()[0, :3])
    print(f"kernel: {apart_m:.1e} m apart after an orbit with a burn")
    return apart_m < WITHIN_M


def check_firmware(folder):
    sources = [ROOT / "tests/support/fuzz_firmware.c", *ROOT.glob("drivers/firmware/*/src/*.c")]
    run("cc", "-O1", *sources, "-o", folder / "here")
    run(*CROSS, "-static", *sources, "-o", folder / "there")
    here, there = run(folder / "here", "50000"), run("qemu-aarch64", folder / "there", "50000")
    print(f"firmware: {there.strip()} there, {here.strip()} here")
    return here == there


if __name__ == "__main__":
    compile_all()
    with tempfile.TemporaryDirectory() as name:
        results = [check_kernel(Path(name)), check_firmware(Path(name))]
    print("the two machines agree" if all(results) else "the two machines DIFFER")
    sys.exit(not all(results))
