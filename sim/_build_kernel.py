"""Builds `flatfleet.sim._kernel` from the C files in `kernel/`."""

import re
import sys
from pathlib import Path

from cffi import FFI

FOLDER = Path(__file__).resolve().parent / "kernel"
# Without fused multiply-add, results do not depend on which vector unit runs the loops.
FLAGS = ["-std=c11", "-O3", "-fno-math-errno", "-ffp-contract=off", "-fvisibility=hidden"]

ffi = FFI()
ffi.cdef(re.sub(r"(?m)^#.*$", "", (FOLDER / "kernel.h").read_text()))
ffi.set_source(
    "flatfleet.sim._kernel",
    # One translation unit lets the compiler inline across files.
    "".join(f'#include "{source.name}"\n' for source in sorted(FOLDER.glob("*.c"))),
    include_dirs=[str(FOLDER)],
    depends=[f"sim/kernel/{source.name}" for source in sorted(FOLDER.glob("*.[ch]"))],
    extra_compile_args=[] if sys.platform == "win32" else FLAGS,
)
