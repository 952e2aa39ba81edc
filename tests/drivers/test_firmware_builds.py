"""The firmware core under sanitizers, the example on other cores, and our C on aarch64."""

import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from flatfleet.drivers.protocols.board import framing, packets
from flatfleet.fsw.config.errors import InputError
from flatfleet.hil.cli import firmware
from support.avr import PARTS, output_of

ROOT = Path(__file__).parents[2]
FUZZER = ROOT / "tests/support/fuzz_firmware.c"
LIBRARY = ROOT / "drivers/firmware/Flatfleet"
CORE = sorted((LIBRARY / "src").glob("*.c"))
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]


@pytest.fixture
def sanitized(tmp_path, monkeypatch):
    """The compiler's flags."""
    monkeypatch.setenv("ASAN_OPTIONS", "detect_leaks=0")  # It has no heap, and that needs ptrace.
    trial = ["cc", *SANITIZERS, "-xc", "-", "-o", tmp_path / "trial"]
    if subprocess.run(trial, input=b"int main(void) {}", capture_output=True).returncode:
        pytest.skip("this compiler has no sanitizers")
    return SANITIZERS


@pytest.mark.parametrize("rounds", [100_000, pytest.param(2_000_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("size", [[], ["-D__AVR_ATmega328P__"]], ids=["large", "uno"])
def test_the_firmware_survives_fuzzing_under_sanitizers(sanitized, tmp_path, rounds, size):
    output_of("cc", "-O1", *sanitized, *size, FUZZER, *CORE, "-o", tmp_path / "fuzz")
    taken, _, pulses, _ = output_of(tmp_path / "fuzz", rounds).split()
    assert int(taken) > rounds / 2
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
def test_the_example_answers_and_pulses_on_a_mock_of_another_core(sanitized, tmp_path, board):
    core = PARTS / "other_core"
    flags = [
        *sanitized,
        "-Wall",
        "-Wextra",
        "-Werror",
        f"-D{board}",
        "-I",
        core,
        "-I",
        LIBRARY / "src",
    ]
    cpp = [LIBRARY / "examples/SerialBoard/SerialBoard.ino", LIBRARY / "src/Flatfleet.cpp"]
    sources = [word for source in [*cpp, core / "core.cpp"] for word in ("-xc++", source)]
    output_of("cc", *flags, *sources, "-xc", *CORE, "-lstdc++", "-o", tmp_path / "board")
    hello = packets.seal(packets.HELLO, 1, (7, packets.VERSION, 0, 1, 500_000, 1_000_000, 0, 1000))
    pulse = packets.seal(packets.PULSE, 1, (7, 1, 0, 2, 100_000, 150_000, 20_000))
    heard = framing.serial_frame(hello) + framing.serial_frame(pulse)
    ran = subprocess.run(tmp_path / "board", input=heard, capture_output=True)
    assert ran.returncode == 0, ran.stderr.decode()
    kinds = [frame[0] for frame in ran.stdout.split(b"\xc0") if frame]
    assert kinds[:3] == [packets.INFO, packets.STATUS, packets.EVENT]
    pulses_us = [tuple(map(int, line.split())) for line in ran.stderr.splitlines()]
    assert pulses_us == [(14, pytest.approx(3000, abs=20)), (2, pytest.approx(20_000, abs=20))]


def test_the_library_is_handed_out_as_a_zip_and_never_over_a_file(tmp_path):
    firmware.command(tmp_path / "board.zip")
    names = zipfile.ZipFile(tmp_path / "board.zip").namelist()
    assert "Flatfleet/library.properties" in names
    assert "Flatfleet/examples/SerialBoard/SerialBoard.ino" in names
    with pytest.raises(InputError, match="exists; add --force"):
        firmware.command(tmp_path / "board.zip")
