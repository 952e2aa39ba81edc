"""Which cases a campaign has. Each follows from its number alone, whoever flies it and when."""

import dataclasses
import hashlib
import importlib.metadata
import itertools
import math
import re
import sys
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from flatfleet.fsw.config.complaints import Complaints
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import MAX_DURATION_S
from flatfleet.hil.campaigns.dispersion import Dispersion
from flatfleet.hil.loop.options import Options
from flatfleet.hil.loop.runner import Run
from flatfleet.hil.scenario.flags import run_command
from flatfleet.hil.scenario.loading import Scenario, scenario_from_document
from flatfleet.hil.user_code.loading import is_own_code

MAX_CASES = 1_000_000
_MOST_POINTS_REFUSED = 100


class Case(NamedTuple):
    number: int
    seed: int
    values: dict[str, Any]


@dataclasses.dataclass(frozen=True)
class Plan:
    """Every point of the sweeps has the same seeds, and so the same dispersed values."""

    name: str
    source: str
    document: dict[str, Any]
    overrides: Mapping[str, Any]
    first_seed: int
    runs: int
    sweeps: Mapping[str, Sequence[Any]]
    dispersions: Mapping[str, Dispersion]
    until_s: float | None
    bench: str
    strict: bool = False

    @property
    def size(self) -> int:
        return self.runs * math.prod(map(len, self.sweeps.values()))

    @cached_property
    def points(self) -> list[dict[str, Any]]:
        combinations = itertools.product(*self.sweeps.values())
        return [dict(zip(self.sweeps, values, strict=True)) for values in combinations]

    def case(self, number: int) -> Case:
        """Numbers start at 1. More runs add cases at the end, and change none."""
        run, point = divmod(number - 1, len(self.points))
        seed = self.first_seed + run
        drawn = {key: law.draw(seed, key) for key, law in self.dispersions.items()}
        return Case(number, seed, self.points[point] | drawn)

    def overrides_of(self, case: Case) -> dict[str, Any]:
        return {**self.overrides, **case.values, "seed": case.seed}

    def command(self, case: Case) -> str:
        flags = [] if self.bench == "sim" else ["--bench", self.bench]
        flags += [] if self.until_s is None else ["--until", f"{self.until_s:.15g}"]
        flags += ["--strict"] * self.strict
        return run_command(self.source, self.overrides_of(case), flags)

    def check(self) -> dict[str, Any]:
        """Raise `InputError` unless the first case of each point can be built.

        Returns all that the results depend on, which a resumed campaign must share.
        """
        if not 1 <= self.size <= MAX_CASES:
            raise InputError(f"--runs: a campaign has 1 to {MAX_CASES} cases, not {self.size}")
        if self.until_s is not None and not 0 <= self.until_s <= MAX_DURATION_S:
            raise InputError(f"--until: should be from 0 to a century, not {self.until_s:g} s")
        keys = [*self.overrides, *self.sweeps, *self.dispersions, "seed"]
        for key in (key for key in keys if keys.count(key) > 1):
            cause = "--seed and --runs choose the seeds" if key == "seed" else "it is given twice"
            raise InputError(f"{key}: {cause}")
        code: dict[str, str] = {}
        with Complaints() as complaints:
            for number in range(1, len(self.points) + 1):
                if complaints and number > _MOST_POINTS_REFUSED:
                    break
                with complaints.gather():
                    origin = self.document, self.name, self.source
                    scenario = scenario_from_document(*origin, self.overrides_of(self.case(number)))
                    Run(scenario, Options(bench=self.bench))
                    code |= _own_code_digests(scenario)
        return {
            "flatfleet": importlib.metadata.version("flatfleet"),
            "scenario": self.document,
            "own code": code,
            "--set": dict(self.overrides),
            "--seed": self.first_seed,
            "--sweep": list(self.sweeps.items()),
            "--vary": dict(self.dispersions),
            "--until": self.until_s,
            "--bench": self.bench,
            "--strict": self.strict or None,
        }


def _own_code_digests(scenario: Scenario) -> dict[str, str]:
    """Of each library, file, or whole package that the scenario names."""
    digests = {}
    for part in scenario.parts:
        table = scenario.document[part.key.partition(".")[0]][part.name]
        if is_own_code(use := table.get("use", part.name)):
            top = sys.modules[part.kind.__module__.partition(".")[0]]
            if top.__name__ == "flatfleet":
                files = [Path(re.sub(r":\w+$", "", use))]
            elif folders := list(getattr(top, "__path__", ())):
                files = sorted(Path(folders[0]).rglob("*.py"))
            else:
                files = [Path(str(top.__file__))]
            contents = (file.read_bytes() for file in files if file.is_file())
            digests[use] = hashlib.sha256(b"".join(contents)).hexdigest()
    return digests
