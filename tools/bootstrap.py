"""Create `.venv`, install flatfleet into it and keep its C parts fresh.

Usage: bootstrap.py [EXTRA]...   Standard library only: it runs before anything is installed.
"""

import fcntl
import hashlib
import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
PYTHON = VENV / "bin" / "python"
LAYERS = ("fsw", "sim", "drivers", "hil")


def fail(message: str) -> None:
    print(f"flatfleet: {message}", file=sys.stderr)
    raise SystemExit(2)


def check_toolchain() -> None:
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")[0]
    if shutil.which(compiler) is None:
        fail(f"no C compiler: '{compiler}' was not found (Debian: apt install build-essential)")
    if not Path(sysconfig.get_paths()["include"], "Python.h").exists():
        fail("the header Python.h is missing (Debian: apt install python3-dev)")
    if importlib.util.find_spec("ensurepip") is None:
        fail("Python's venv module is incomplete (Debian: apt install python3-venv)")


def run(purpose: str, command: list[str]) -> None:
    print(f"flatfleet: {purpose} ...", file=sys.stderr)
    result = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    if result.returncode:
        sys.stderr.write(
            "\n".join(result.stdout.decode(errors="replace").splitlines()[-40:]) + "\n"
        )
        fail(f"{purpose} failed; the cause is above")


def digest(paths: list[Path]) -> str:
    # The checkout's place is included because an editable install points at it.
    contents = [bytes(ROOT), *(path.read_bytes() for path in sorted(paths))]
    return hashlib.sha256(b"".join(contents)).hexdigest()


def is_current(stamp: str, value: str) -> bool:
    return (VENV / stamp).exists() and (VENV / stamp).read_text() == value


def link_layers() -> None:
    """Give mypy and editors a real `flatfleet/` folder, which the mapped layout lacks."""
    folder = VENV / "links" / "flatfleet"
    folder.mkdir(parents=True, exist_ok=True)
    for layer in LAYERS:
        if not (folder / layer).is_symlink():
            (folder / layer).symlink_to(Path("..", "..", "..", layer))


def install(extras: list[str]) -> None:
    project = digest([ROOT / "pyproject.toml", ROOT / "setup.py"])
    stamps = {f"installed-{name}": project for name in ("base", *extras)}
    is_installed = all(is_current(*stamp) for stamp in stamps.items())
    for layer in LAYERS:
        sources = [*(ROOT / layer).glob("**/*.[ch]"), *(ROOT / layer).glob("_build_*.py")]
        sources += (ROOT / "fsw" / "maths").glob("*.h") if layer == "sim" else ()
        stamps[f"built-{layer}"] = digest(sources)
    stale = [name for name in LAYERS if not is_current(f"built-{name}", stamps[f"built-{name}"])]
    if is_installed and not stale:
        return
    check_toolchain()
    if not is_installed:
        if not (VENV / "bin" / "pip").exists():
            run("creating .venv", [sys.executable, "-m", "venv", str(VENV)])
        target = f".[{','.join(extras)}]" if extras else "."
        pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        run(
            "installing into .venv and building the C parts", [*pip, "setuptools>=77", "-e", target]
        )
    else:
        build = VENV / "build"
        for layer in stale:
            shutil.rmtree(build / "flatfleet" / layer, ignore_errors=True)
        options = ["--inplace", "--build-lib", str(build), "--build-temp", str(build / "temp")]
        run("rebuilding the C parts", [str(PYTHON), "setup.py", "--quiet", "build_ext", *options])
    link_layers()
    for stamp, value in stamps.items():
        (VENV / stamp).write_text(value)


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036 - runs on whatever python3 is
        fail("Python 3.11 or later is needed; set PYTHON to choose the interpreter")
    VENV.mkdir(exist_ok=True)
    with open(VENV / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        install(sys.argv[1:])
