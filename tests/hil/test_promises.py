"""All that users' programs and files can name is listed, documented and still there."""

import importlib
import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
LISTER = runpy.run_path(str(ROOT / "tools" / "list_promises.py"))
PUBLIC_MODULES = LISTER["PUBLIC_MODULES"]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
MANUAL = "".join(page.read_text() for page in PAGES)

_LINES = (ROOT / "tests" / "formats" / "promises.txt").read_text().splitlines()
PROMISED = {line.split(" | ")[0]: line.split(" | ")[1].split() for line in _LINES}


def lacking(wanted, held):
    found = {
        s: [part for part in parts if part not in held.get(s, ())] for s, parts in wanted.items()
    }
    return {subject: parts for subject, parts in found.items() if parts}


def test_nothing_promised_has_gone_and_nothing_new_is_unlisted():
    present = LISTER["promises"]()
    assert lacking(PROMISED, present) == {}, "users rely on these: keep them working"
    assert lacking(present, PROMISED) == {}, "to keep these for ever, run tools/list_promises.py"


def test_only_the_public_modules_say_what_they_export():
    sources = (
        path for layer in ("fsw", "sim", "drivers", "hil") for path in (ROOT / layer).rglob("*.py")
    )
    exporting = {
        ".".join(("flatfleet", *path.relative_to(ROOT).with_suffix("").parts)).removesuffix(
            ".__init__"
        )
        for path in sources
        if re.search(r"(?m)^__all__", path.read_text())
    }
    assert exporting == set(PUBLIC_MODULES)


@pytest.mark.parametrize("path", PUBLIC_MODULES)
def test_the_interface_page_has_every_public_name(path):
    page = (ROOT / "docs" / "interface.md").read_text()
    names = (path, *importlib.import_module(path).__all__)
    assert [name for name in names if not re.search(rf"`{name}[`(]", page)] == []


def test_the_interface_page_gives_each_message_as_it_is():
    rows = re.findall(r"(?m)^\| `(\w+)` \| ([^|]*)\|", (ROOT / "docs" / "interface.md").read_text())
    given = {name: re.findall(r"`(\w+)", fields) for name, fields in rows}
    messages = importlib.import_module("flatfleet.fsw.messages")
    for name in set(messages.__all__) - {"SAFE"}:
        assert given[name] == list(getattr(messages, name).__struct_fields__), name


def test_the_manual_has_every_command_and_option():
    kinds = ("command ", "pytest ")
    parts = {part for s, parts in PROMISED.items() if s.startswith(kinds) for part in parts}
    words = set(re.findall(r"[\w-]+", MANUAL))
    assert sorted(part for part in parts if ":" not in part and part not in words) == []


def test_the_manual_and_the_examples_import_public_names_only():
    text = MANUAL + "".join(path.read_text() for path in ROOT.glob("examples/**/*.py"))
    imports = re.findall(r"(?m)^\s*from (flatfleet\S*) import (.*)", text)
    assert imports
    assert not re.search(r"(?m)^\s*import flatfleet", text)
    for path, names in imports:
        assert set(names.split(", ")) <= set(PROMISED.get(f"python {path}", ())), path
