"""Builds the board firmware for the host, where it is the emulator."""

from pathlib import Path

from cffi import FFI

_HARNESS = Path("drivers/emulation")
_CORE = Path("drivers/firmware/Flatfleet/src")

ffi = FFI()
ffi.cdef((_HARNESS / "harness.h").read_text())
ffi.set_source(
    "flatfleet.drivers._firmware",
    '#include <stdbool.h>\n#include <stdint.h>\n#include "harness.h"',
    sources=[str(path) for path in (_HARNESS / "harness.c", *sorted(_CORE.glob("*.c")))],
    depends=[str(path) for path in (_HARNESS / "harness.h", *sorted(_CORE.glob("*.h")))],
    include_dirs=[str(_HARNESS)],
)
