"""Each page of the manual, followed in a new folder that has its own `fsw` and `sim` packages.

A block whose first line is a comment with a file's name is that file. Shipped scenarios are cut
short. Lines that install, flash, or reach another computer are not run, nor are `text` blocks.
"""

import contextlib
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from flatfleet.hil.scenario.document import shipped_names
from support.console import private_runs
from support.small_missions import EXAMPLES
from support.terminal import on_a_terminal

ROOT = EXAMPLES.parent
PAGES = {page.stem: page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
RUNNABLE = re.compile(
    r"(flatfleet [a-z]|cc |python -m )(?!.*( \[|\w\|\w|--listen|--node |--scheduler))"
)
PRINTS = {"own-modules": "1800 commands", "replay": "DIVERGED\nexit status 1"}


def blocks(page):
    return re.findall(r"(?ms)^```(\w*)\n(.*?)^```", PAGES[page].read_text())


def named_file(text):
    found = re.match(r"(?:#|//) (\S+\.\w+)\n(.*)", text, re.S)
    return found and found.groups()


def steps(page):
    """Each is a file's name and its text, or None and a line for the shell."""
    for language, text in blocks(page):
        name, content = named_file(text) or (None, text)
        if language == "python":
            is_test = "def test_" in text
            name = name or ("test_example.py" if is_test else "example.py")
            yield name, content
            if is_test or "/" not in name:
                yield None, f"{'pytest -q' if is_test else 'python'} {name}"
        elif name:
            yield name, content
        elif language == "toml" and text.startswith("format = 1"):
            yield "example.toml", text
            is_scenario = "epoch" in text
            yield (
                None,
                f"flatfleet {'run' if is_scenario else 'check cluster --bench'} example.toml",
            )
        elif language in ("", "sh"):
            lines = text.replace("\\\n", "").replace("tools/flatfleet", "flatfleet").splitlines()
            yield from ((None, line) for line in lines if RUNNABLE.match(line))


def shortened(line):
    line = re.sub(r"\s+# .*", "", line)
    words = shlex.split(line)
    if words[1] != "run" or words[2] not in shipped_names():
        return line
    if re.search(r"--until \d+(min)?( |$)", line):
        return line
    return f"{line} --from 1 --until 3" if "--speed" in words else f"{line} --until 60"


def use_the_console(words, folder, undo):
    is_playback, attaches = words[2:3] != [] and words[2].endswith(".mcap"), len(words) == 2
    if attaches:
        command = [
            "flatfleet",
            "run",
            "valve-checkout",
            "--speed=0.1",
            "--priority=0",
            "--no-record",
        ]
        undo.enter_context(on_a_terminal(command, folder)).wait_for("valve-checkout on sim")
    with on_a_terminal(words, folder) as terminal:
        terminal.wait_for("RECORDING" if is_playback else " ARMED")
        if not is_playback:
            terminal.press(" ")
            terminal.wait_for("DISARMED")
        terminal.press("q" if is_playback or attaches else "qq")
        assert terminal.exit_status() == (0 if is_playback or attaches else 130)


def follow(line, folder, undo):
    """Returns what the line printed."""
    short = shortened(line)
    if short.startswith("flatfleet console"):
        use_the_console(shlex.split(short), folder, undo)
        return ""
    if short.endswith("&"):
        undo.enter_context(on_a_terminal(shlex.split(short)[:-1], folder)).wait_for("\n")
        return ""
    done = subprocess.run(["bash", "-c", short], cwd=folder, capture_output=True, text=True)
    may_fail = "# fails" in line
    assert done.returncode in (0, may_fail), f"{short}\n{done.stdout}{done.stderr}"
    return done.stdout


def test_the_examples_folder_is_what_the_manual_prints():
    pages = ("testing", "own-modules", "own-parts")
    printed = {name: text for page in pages for name, text in steps(page)}
    names = (
        "fsw/pointing.py",
        "own-python.toml",
        "wheels.c",
        "own-c.toml",
        "tests/test_cluster.py",
        *(name for name, _ in steps("own-parts") if name),
    )
    assert [name for name in names if (EXAMPLES / name).read_text() != printed[name]] == []


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if any(steps(page))])
def test_a_page_works_as_printed(page, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    printed = ""
    with private_runs(), contextlib.ExitStack() as undo:
        for name, text in [("fsw/__init__.py", ""), ("sim/__init__.py", ""), *steps(page)]:
            text = text.replace("/tmp/", f"{tmp_path}/")
            if name:
                (tmp_path / name).parent.mkdir(exist_ok=True)
                (tmp_path / name).write_text(text)
            else:
                printed += follow(text, tmp_path, undo)
    assert PRINTS.get(page, "") in printed
