"""Flies the year-long drag cases and prints the figures in docs/drag.md.

Run it as `.venv/bin/python tools/validate_drag.py [CASE]...`; with no case named it flies them all.
It exits with 1 if a case misses a requirement that its scenario sets for it.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

from flatfleet.fsw.maths.constants import to_ns
from flatfleet.hil import Result, load_scenario
from flatfleet.hil.loop.options import Options
from flatfleet.hil.loop.runner import Run

DAY_S = 86_400
DENSITY = "environment.atmosphere.density_kg_m3"
PAIRS = ("sat1-sat2", "sat2-sat3", "sat1-sat3")


class Case(NamedTuple):
    scenario: str
    settings: dict[str, Any] = {}  # noqa: RUF012
    extension: str = ""
    """TOML that extends the scenario, for what a setting cannot do."""
    jam_day: float | None = None
    """When sat2's panel jams."""
    judged: bool = True


def full_force(f107: float) -> str:
    return f"""
        remove = ["environment.atmosphere"]
        [environment]
        gravity = {{ model = "EGM96", degree = 21, order = 21 }}
        sun = true
        moon = true
        solar_pressure = true
        tides = true
        relativity = true
        atmosphere = {{ model = "nrlmsise00", f107 = {f107}, f107a = {f107}, ap = 15 }}
    """


def ten_satellites() -> str:
    """Spread evenly over the same injection errors as the three."""
    return "".join(
        f"""
        [[spacecraft]]
        name = "sat{k + 1}"
        [spacecraft.elements]
        semi_major_axis_m = {6_978_000 - 200 * k / 9}
        eccentricity = 0.001
        inclination_deg = {51.5 - 0.02 * k / 9}
        raan_deg = {-0.4 * k / 9}
        true_anomaly_deg = {-1.6 * k / 9}
        """
        for k in range(10)
    )


UNCONTROLLED = 'remove = ["sensors", "modules"]'
HELD_PANELS = {f"modules.hybrid_keeping.{end}_area_m2": 0.115 for end in ("min", "max")}
CASES = {
    "uncontrolled": Case("drag-keeping", extension=UNCONTROLLED, judged=False),
    "cyclic": Case("drag-cyclic"),
    "optimal": Case("drag-optimal"),
    "keeping": Case("drag-keeping"),
    "keeping-7.3e-14": Case("drag-keeping", {DENSITY: 7.3e-14, "seed": 2}),
    "keeping-2.9e-13": Case("drag-keeping", {DENSITY: 2.9e-13, "seed": 3}),
    "keeping-5.8e-13": Case("drag-keeping", {DENSITY: 5.8e-13, "seed": 4}),
    "keeping-full-force": Case("drag-keeping", extension=full_force(150), judged=False),
    "keeping-lossy": Case("drag-keeping", {"crosslink.loss": 0.3, "seed": 5}),
    "keeping-stuck": Case("drag-keeping", jam_day=2.0),
    "keeping-ten": Case("drag-keeping", extension=ten_satellites(), judged=False),
    "keeping-1.5e-14": Case("drag-keeping", {DENSITY: 1.5e-14}, judged=False),
    "hybrid": Case("hybrid-keeping"),
    "gas-alone": Case("hybrid-keeping", HELD_PANELS),
    "hybrid-full-force": Case("hybrid-keeping", extension=full_force(70)),
}


def fly(case: Case) -> Result:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "case.toml")
        path.write_text(f'format = 1\nextends = "{case.scenario}"\n{case.extension}')
        scenario = load_scenario(str(path), case.settings)
    with Run(scenario, Options()) as run:
        if case.jam_day is not None:
            run.advance(to_ns(case.jam_day * DAY_S))
            run.world.jam_panel(1, True)
        run.advance()
    return run.result


def describe(metrics: dict[str, float]) -> str:
    def by_pair(measure: str, digits: int) -> str:
        return " / ".join(f"{metrics[measure.format(pair)] / 1e3:.{digits}f}" for pair in PAIRS)

    lines = [
        f"all year {metrics['distances.min_m'] / 1e3:.2f} to {metrics['distances.max_m'] / 1e3:.1f}"
        f" km; after day 30 at most {metrics['late.max_m'] / 1e3:.1f} km",
        f"minima {by_pair('distances.{}.min_m', 3)} km; late maxima {by_pair('late.{}.max_m', 1)}",
        f"decay {metrics['drag.decay_m'] / 1e3:.1f} km; {metrics['drag.panel_moves']:.0f} moves; "
        f"gas {metrics.get('propellant.total_kg', 0) * 1e3:.3f} g",
    ]
    return "".join(f"\n    {line}" for line in lines)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    names = parser.parse_args().cases or list(CASES)
    if unknown := [name for name in names if name not in CASES]:
        parser.error(f"no case {unknown[0]!r}; choose from {', '.join(CASES)}")
    status = 0
    for name in names:
        started_s = time.process_time()
        result = fly(CASES[name])
        verdict = "reported" if not CASES[name].judged else "passed" if result.passed else "FAILED"
        status |= verdict == "FAILED"
        cpu_s = time.process_time() - started_s
        print(f"{name}: {verdict}, {cpu_s:.0f} s of CPU{describe(result.metrics)}", flush=True)
    return status


if __name__ == "__main__":
    sys.exit(main())
