"""Flies the year-long drag cases and prints the figures in docs/validation.md.

Run it as `.venv/bin/python tools/validate_drag.py [CASE]...`; with no case named it flies them all.
It exits with 1 if a case misses a requirement that its scenario sets for it.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

from flatfleet.fsw.maths.constants import DAY_S
from flatfleet.hil import Flight, Result, load_scenario

HALF_YEAR_DAYS = 182.5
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


def fly(case: Case) -> tuple[Result, dict[str, float]]:
    """The result, and the metrics as they were half way."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "case.toml")
        path.write_text(f'format = 1\nextends = "{case.scenario}"\n{case.extension}')
        scenario = load_scenario(str(path), case.settings)
    with Flight(scenario, record=False) as flight:
        if case.jam_day is not None:
            flight.inject("panel_jammed", "sat2", at_s=case.jam_day * DAY_S)
        flight.run_to(HALF_YEAR_DAYS * DAY_S)
        half_way = dict(flight.metrics)
        return flight.finish(check=False), half_way


def describe(metrics: dict[str, float], half_way: dict[str, float]) -> str:
    def by_pair(measure: str, digits: int) -> str:
        return " / ".join(f"{metrics[measure.format(pair)] / 1e3:.{digits}f}" for pair in PAIRS)

    maxima = [f"late.{pair}.max_m" for pair in PAIRS]
    growths = ((metrics[key] - half_way[key]) / 1e3 / HALF_YEAR_DAYS for key in maxima)
    lines = [
        f"all year {metrics['distances.min_m'] / 1e3:.2f} to {metrics['distances.max_m'] / 1e3:.1f}"
        f" km; after day 30 at most {metrics['late.max_m'] / 1e3:.1f} km",
        f"minima {by_pair('distances.{}.min_m', 3)} km; late maxima {by_pair('late.{}.max_m', 1)}",
        f"in the second half year those grow by {' / '.join(f'{g:.3f}' for g in growths)} km a day",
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
        result, half_way = fly(CASES[name])
        verdict = "reported" if not CASES[name].judged else "passed" if result.passed else "FAILED"
        status |= verdict == "FAILED"
        cpu_s = time.process_time() - started_s
        figures = describe(result.metrics, half_way)
        print(f"{name}: {verdict}, {cpu_s:.0f} s of CPU{figures}", flush=True)
    return status


if __name__ == "__main__":
    sys.exit(main())
