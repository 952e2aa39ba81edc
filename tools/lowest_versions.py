"""Print pip constraints that hold each dependency at the lowest version that we declare."""

import sys
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

PROJECT = Path(__file__).resolve().parent.parent / "pyproject.toml"

for requirement in map(Requirement, tomllib.loads(PROJECT.read_text())["project"]["dependencies"]):
    bounds = [bound.version for bound in requirement.specifier if bound.operator in (">=", "==")]
    if len(bounds) != 1:
        sys.exit(f"pyproject.toml: give {requirement.name} one lowest version, with >=")
    print(f"{requirement.name}=={bounds[0]}")
