"""The GTO figures of docs/validation.md: `python tools/validate_gto.py [STUDY ...] [--runs N]`."""

import argparse
import itertools
import statistics
import sys
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from flatfleet.fsw.missions.gto.ellipse import Ellipse
from flatfleet.fsw.missions.gto.transfer import Horizon
from flatfleet.hil import load_scenario, run

Overrides = dict[str, Any]
FLYERS = ("sat2", "sat3")
FILTER = "modules.formation_filter"
COLD = {
    "sensors.formation_fix.position_sigma_m": 100,
    "sensors.formation_fix.velocity_sigma_m_s": 0.01,
}
# The rates that the mission uses after FAC, and ideal pointing, for less cost.
QUICK = {
    **{f"modules.{name}.period_s": 30 for name in ("formation_guidance", "valve_logic")},
    "modules.gnss_navigation.period_s": 60,
    **{f"modules.{name}.period_s": 60 for name in ("apogee_sequencer", "formation_guards")},
    **{f"modules.attitude_{name}": None for name in ("filter", "feedback")},
    **{f"sensors.{name}": None for name in ("star_tracker", "gyro", "wheel_tachometer")},
    "modules.wheel_allocation": None,
    "modules.ideal_pointing": {"period_s": 60, "before": "gnss_navigation"},
    "modules.mode_manager.period_s": 60,
    "sensors.gnss.period_s": 60,
    "fleet.pointing": "ideal",
}
ACCURACY = (
    "acquisition.position_error_m",
    "acquisition.velocity_error_m_s",
    "filter_consistency.mean_nees",
)
EFFORT = ("acquisition.peak_thrust_n", *(f"acquisition.{flyer}.delta_v_m_s" for flyer in FLYERS))
SAFETY = ("distances.min_m", "acquisition.position_error_m")
HOLD = (
    "formation_hold.position_error_m",
    "formation_hold.mean_thrust_n",
    "formation_hold.held_s",
    "separation.min_m",
    "separation.max_m",
    "filter_consistency.mean_nees",
)


class Study(NamedTuple):
    scenario: str
    runs: int
    measures: tuple[str, ...]
    cases: Callable[[], Iterator[Overrides]]


def seeds(scenario: str, runs: int, changes: Overrides, measures=ACCURACY) -> Study:
    return Study(scenario, runs, measures, lambda: itertools.repeat(changes))


def quick(cases: Callable[[], Iterator[Overrides]], scenario: str, runs: int) -> Study:
    navigation = [FILTER]
    if scenario == "gto-ideal":
        navigation = ["sensors.formation_fix", "modules.formation_from_fixes"]
    changes = QUICK | {f"{table}.period_s": 60 for table in navigation}
    return Study(scenario, runs, SAFETY, lambda: (changes | case for case in cases()))


def random_starts() -> Iterator[Overrides]:
    """Anywhere in a sphere 8 km across, with up to 0.1 m/s on each axis."""
    stream = np.random.default_rng(0)
    while True:
        case = {}
        for flyer in FLYERS:
            direction = stream.standard_normal(3)
            offset_m = 4000 * stream.random() ** (1 / 3) * direction / np.linalg.norm(direction)
            case[f"spacecraft.{flyer}.offset.position_m"] = offset_m.tolist()
            case[f"spacecraft.{flyer}.offset.velocity_m_s"] = stream.uniform(-0.1, 0.1, 3).tolist()
        yield case


def dangerous_starts() -> Iterator[Overrides]:
    """The random starts whose direct plans pass within 20 m of the hub or of each other."""
    scenario = load_scenario("gto-acquisition")
    goal = next(p.parameters for p in scenario.modules if p.name == "apogee_sequencer")
    orbit = Ellipse(*scenario.settings.spacecraft[0].elements.state())
    horizon = Horizon(orbit, goal.acquisition_s, steps=1000)
    targets = list(zip(goal.first_positions_m, goal.first_velocities_m_s, strict=True))
    for case in random_starts():
        ends = [tuple(value) for value in case.values()]
        a, b = (
            horizon.plan((ends[2 * k], ends[2 * k + 1]), targets[k]).positions_m for k in (0, 1)
        )
        if np.linalg.norm([a, b, a - b], axis=2).min() < 20:
            yield case


THRUST_BIAS = {"fleet.valves.thrust_bias_sigma_n": 2e-4}
THRUST_ERROR = THRUST_BIAS | {f"{FILTER}.thrust_scale_sigma": 0.01}
STUDIES = {
    "ideal": seeds("gto-ideal", 1, {}, (*ACCURACY[:2], *EFFORT)),
    "default": seeds("gto-acquisition", 20, {}),
    "cold": seeds("gto-acquisition", 20, COLD),
    "published": seeds("gto-published", 20, {}),
    "published-cold": seeds("gto-published", 3, COLD),
    "naive": seeds("gto-acquisition", 1, {f"{FILTER}.fusion": "naive"}),
    "no-fusion": seeds("gto-acquisition", 3, {f"{FILTER}.fusion": "none"}),
    "antenna-bias": seeds("gto-acquisition", 20, {"sensors.rf_ranging.bias_sigma_m": 0.005}),
    "thrust-error": seeds("gto-acquisition", 20, THRUST_ERROR),
    "thrust-error-untold": seeds("gto-acquisition", 5, THRUST_BIAS),
    "starts": quick(random_starts, "gto-ideal", 100),
    "dangerous-starts": quick(dangerous_starts, "gto-acquisition", 8),
    "mission": seeds("gto-mission", 1, {}, HOLD),
    "thrust-error-mission": seeds("gto-mission", 1, THRUST_ERROR, HOLD),
    "dead-laser": seeds("gto-mission", 1, {"sensors.laser_metrology.period_s": 0}, HOLD[2:]),
    "lossy-mission": seeds("gto-mission", 3, {"crosslink.loss": 0.3}, HOLD),
}


def report(name: str, study: Study, runs: int) -> None:
    results, passes = [], []
    for seed, case in zip(range(1, runs + 1), study.cases(), strict=False):
        results.append(run(load_scenario(study.scenario, {"seed": seed, **case})))
        values = (f"{results[-1].metrics.get(measure, np.nan):.3g}" for measure in study.measures)
        # A scenario's other requirements may be for its own start, which some studies change.
        judged = (v for v in results[-1].requirements if v.metric in study.measures)
        passes.append(results[-1].ending == "completed" and all(v.passed for v in judged))
        print(name, seed, results[-1].ending, passes[-1], *values, file=sys.stderr, flush=True)
    print(f"{name}: {runs} runs, of which {sum(passes)} met the limits on these measures")
    for verdicts in zip(*(result.requirements for result in results), strict=True):
        if verdicts[0].metric in study.measures:
            print(f"  {verdicts[0].name}: met in {sum(bool(v.passed) for v in verdicts)}")
    notable = ("mode", "mode_refused") if study.scenario == "gto-mission" else ()
    for event in results[0].events:
        if event.name in notable and event.spacecraft == "sat1":
            print(f"  seed 1, {event.t_s:6.0f} s: {event.name} {event.detail}")
    for measure in study.measures:
        found = [result.metrics.get(measure, np.nan) for result in results]
        spread = np.min(found), statistics.median(found), np.max(found)
        print(
            "  {:36} least {:<9.3g} median {:<9.3g} most {:.3g}".format(measure, *spread),
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
    parser.add_argument("--runs", type=int, help="in place of each study's own number")
    arguments = parser.parse_args()
    for name in arguments.studies:
        if name not in STUDIES:
            parser.error(f"no study '{name}'; choose from {', '.join(STUDIES)}")
    for name in arguments.studies or STUDIES:
        report(name, STUDIES[name], arguments.runs or STUDIES[name].runs)


if __name__ == "__main__":
    main()
