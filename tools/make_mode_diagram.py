"""Redraw the mode diagram in docs/gto.md from the table in the gto-mission scenario."""

import re
from pathlib import Path

from flatfleet.hil import load_scenario

MANUAL = Path(__file__).parents[1] / "docs" / "gto.md"

if __name__ == "__main__":
    modules = load_scenario("gto-mission").modules
    table = next(part.parameters for part in modules if part.name == "mode_manager")
    block = f"```mermaid\n{table.diagram()}\n```"
    MANUAL.write_text(re.sub("```mermaid.*?```", lambda _: block, MANUAL.read_text(), flags=re.S))
