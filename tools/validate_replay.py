"""Flies shipped scenarios whole; then replays each, and resumes it from its half-way checkpoint.

    tools/validate_replay.py [--other-arithmetic] [SCENARIO ...]

`--other-arithmetic` replays again with the oldest x86-64 kernels of OpenBLAS, numpy and the C
library, which round differently, as another platform's would.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from flatfleet.hil import Flight, load_scenario, replay
from flatfleet.hil.checkpoints.resumed import save_checkpoint
from flatfleet.hil.loop.options import Options
from flatfleet.hil.operations.script import ScriptedRun
from flatfleet.hil.scenario.document import shipped_names

OTHER_ARITHMETIC = {
    "OPENBLAS_CORETYPE": "Nehalem",
    "NPY_DISABLE_CPU_FEATURES": "X86_V3 X86_V4 AVX512_ICL AVX512_SPR",
    "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX2,-FMA,-FMA4,-AVX,-AVX512F",
}


def replay_elsewhere(recording: Path, *flags: str) -> str:
    command = [sys.executable, "-m", "flatfleet.hil.cli.main", "replay", recording, "--json"]
    environment = os.environ | OTHER_ARITHMETIC
    done = subprocess.run([*command, *flags], env=environment, stdout=subprocess.PIPE)
    outcome = json.loads(done.stdout)
    return str(outcome["difference"] or f"within {outcome['largest_difference']:.1e}")


def validate(name: str, folder: Path, other_arithmetic: bool) -> bool:
    recording, checkpoint = folder / "run.mcap", folder / "saved"
    with ScriptedRun(load_scenario(name), Options(out=recording)) as run:
        run.advance(stop=lambda: run.t_ns >= run.end_ns // 2)
        has_half = run.t_ns < run.end_ns
        if has_half:
            save_checkpoint(run, checkpoint)
        run.advance()
    started_s = time.process_time()
    outcome = replay(recording)
    print(
        f"{name:26} {outcome.difference or 'identical'}: {outcome.ticks} ticks, "
        f"{outcome.commands} commands, {outcome.jobs} jobs, "
        f"{time.process_time() - started_s:.1f} CPU-s",
        end="",
    )
    is_same = True
    if has_half:
        result = Flight.resume(checkpoint, record=False).finish(check=False)
        is_same = (result.metrics, result.events) == (run.result.metrics, run.result.events)
        size_kb = checkpoint.stat().st_size / 1e3
        print(f"; resumed {'the same' if is_same else 'DIFFERENTLY'} from {size_kb:.0f} kB", end="")
    print(flush=True)
    if other_arithmetic:
        print(f"    commands: {replay_elsewhere(recording, '--commands-only', '--tolerance=0.5')}")
        print(
            f"    all but jobs: {replay_elsewhere(recording, '--no-planners', '--tolerance=0.5')}"
        )
        print(f"    all: {replay_elsewhere(recording, '--tolerance=0.5')}")
    return outcome.passed and is_same


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=shipped_names())
    parser.add_argument("--other-arithmetic", action="store_true")
    arguments, passed = parser.parse_args(), True
    for name in arguments.scenarios:
        with tempfile.TemporaryDirectory() as folder:
            passed &= validate(name, Path(folder), arguments.other_arithmetic)
    sys.exit(not passed)


if __name__ == "__main__":
    main()
