"""The firmware core under sanitizers, the example on other cores, and our C on aarch64."""

import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from flatfleet.fsw.config.errors import InputError
from flatfleet.hil.cli import firmware
from support.avr import PARTS, output_of

ROOT = Path(__file__).parents[2]
FUZZER = [ROOT / "tests/support/fuzz_firmware.c"]
FUZZER += sorted((ROOT / "drivers/firmware/Flatfleet/src").glob("*.c"))
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]


@pytest.mark.parametrize("rounds", [100_000, pytest.param(2_000_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("size", [[], ["-D__AVR_ATmega328P__"]], ids=["large", "uno"])
def test_the_firmware_survives_fuzzing_under_sanitizers(tmp_path, monkeypatch, rounds, size):
    monkeypatch.setenv("ASAN_OPTIONS", "detect_leaks=0")  # It has no heap, and that needs ptrace.
    trial = ["cc", *SANITIZERS, "-xc", "-", "-o", tmp_path / "trial"]
    if subprocess.run(trial, input=b"int main(void) {}", capture_output=True).returncode:
        pytest.skip("this compiler has no sanitizers")
    output_of("cc", "-O1", *SANITIZERS, *size, *FUZZER, "-o", tmp_path / "fuzz")
    packets, _, pulses, _ = output_of(tmp_path / "fuzz", rounds).split()
    assert int(packets) > rounds / 2
    assert int(pulses) > rounds / 1000


@pytest.mark.slow
@pytest.mark.skipif(
    not (shutil.which("aarch64-linux-gnu-gcc") and shutil.which("qemu-aarch64")),
    reason="needs gcc-aarch64-linux-gnu and qemu-user: run tools/install-board-tools",
)
def test_the_c_parts_work_on_aarch64():
    assert "agree" in output_of(sys.executable, ROOT / "tools/check_aarch64.py")


@pytest.mark.skipif(not shutil.which("c++"), reason="needs a C++ compiler")
@pytest.mark.parametrize("board", ["ARDUINO_RASPBERRY_PI_PICO", "ARDUINO_UNOR4_WIFI"])
def test_the_example_compiles_against_the_declarations_of_other_cores(board):
    library = ROOT / "drivers/firmware/Flatfleet"
    flags = ["-xc++", "-std=gnu++14", "-fsyntax-only", "-Wall", "-Wextra", "-Werror", f"-D{board}"]
    sources = library / "examples/SerialBoard/SerialBoard.ino", library / "src/Flatfleet.cpp"
    assert not output_of("c++", *flags, "-I", PARTS / "other_core", "-I", library / "src", *sources)


def test_the_library_is_handed_out_as_a_zip_and_never_over_a_file(tmp_path):
    firmware.command(tmp_path / "board.zip")
    names = zipfile.ZipFile(tmp_path / "board.zip").namelist()
    assert "Flatfleet/library.properties" in names
    assert "Flatfleet/examples/SerialBoard/SerialBoard.ino" in names
    with pytest.raises(InputError, match="exists; add --force"):
        firmware.command(tmp_path / "board.zip")
