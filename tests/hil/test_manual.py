"""The manual's links lead somewhere, and its commands are ones that flatfleet accepts."""

import re
import shlex
from pathlib import Path

import pytest
import typer.main

from flatfleet.hil.cli._arguments import load
from flatfleet.hil.cli._dispatch import build_command
from flatfleet.hil.scenario.assembly import assemble
from flatfleet.hil.scenario.document import shipped_names

ROOT = Path(__file__).resolve().parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def commands(page):
    """The example command lines, less synopses, which have brackets or capitalised placeholders."""
    blocks = "".join(re.findall(r"(?ms)^```\w*\n(.*?)^```", page.read_text())).replace("\\\n", "")
    for line in re.findall(r"(?m)^(?:\$ )?(?:tools/)?flatfleet ([a-z].*)", blocks):
        if not re.search(r" \[|\w\|\w|SCENARIO|RUN\.mcap", line):
            yield shlex.split(re.split(r" [&>|]", line)[0], comments=True)


@each_page
def test_links_and_named_tools_exist(page):
    text = page.read_text()
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), anchor
    for tool in re.findall(r"tools/[\w-]+(?:\.py)?(?![\w*-])", text):
        assert (ROOT / tool).exists(), tool


@each_page
def test_example_commands_parse_and_their_scenarios_load(page):
    for name, *arguments in commands(page):
        given = typer.main.get_command(build_command(name, "")).make_context(name, arguments).params
        if given.get("scenario") in shipped_names():
            assemble(load(given["scenario"], given.get("sets")))


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in PAGES if page.parent != ROOT and page.name not in readme] == []
