"""The manual's examples, as printed, in a new folder that has its own `fsw` and `sim` packages."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from support.small_missions import EXAMPLES

DOCS = EXAMPLES.parent / "docs"
PAGES = ("testing", "own-modules", "faults", "replay", "campaigns")


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", (DOCS / f"{page}.md").read_text(), re.S | re.M)


def files_of(page):
    """A block whose first line is a comment with a file's name is that file."""
    named = (re.match(r"(?:#|//) (\S+\.\w+)\n(.*)", text, re.S) for _, text in blocks(page))
    return {found[1]: found[2] for found in named if found}


def test_the_examples_folder_is_what_the_manual_prints():
    printed = files_of("testing") | files_of("own-modules")
    for name in (
        "fsw/pointing.py",
        "own-python.toml",
        "wheels.c",
        "own-c.toml",
        "tests/test_cluster.py",
    ):
        assert (EXAMPLES / name).read_text() == printed[name]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES)
def test_a_page_works_as_printed(page, tmp_path):
    files = files_of(page)
    for name, text in ({"fsw/__init__.py": "", "sim/__init__.py": ""} | files).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    script = [text for language, text in blocks(page) if language == "sh"]
    script += [f"python {name}\n" for name in files if name.endswith(".py") and "/" not in name]
    script += ["pytest -q\n"] if any(name.startswith("tests/") for name in files) else []
    assert script
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-ec", "".join(script)],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    promised = {"own-modules": "1800 commands", "replay": "DIVERGED\nexit status 1"}
    assert promised.get(page, "") in done.stdout
