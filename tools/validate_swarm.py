"""The formation figures of docs/validation.md.

Usage: .venv/bin/python tools/validate_swarm.py [stability] [drift] [crossing] [assignment]
                                          [slew] [eighty] [sideways]
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from flatfleet.fsw.maths.orbits import lvlh_axes
from flatfleet.fsw.missions.swarm.negotiation import plan_by_turns, plan_together
from flatfleet.hil import load_scenario, run
from flatfleet.sim import propagate
from support import swarm

FULL_FORCES = {
    "integration": "fast",
    "gravity": {"model": "EGM96", "degree": 21, "order": 21},
    "sun": True,
    "moon": True,
    "solar_pressure": True,
    "atmosphere": {"model": "nrlmsise00", "f107": 150, "f107a": 150, "ap": 15},
}
VELOCITIES = (
    "clohessy_wiltshire",
    "linear_energy",
    "nonlinear_energy",
    "j2_energy",
    "shape_preserving",
)


def measure(name, overrides=None):
    return run(load_scenario(name, overrides)).metrics


def stability():
    print("Worst along-track drift over 80 orbits, m an orbit:", ", ".join(swarm.SHAPES))
    cases = [(velocities, "zonal", {}) for velocities in VELOCITIES]
    for velocities, forces, changes in [
        *cases,
        (VELOCITIES[-1], "full", {"environment": FULL_FORCES}),
    ]:
        changes = changes | {"metrics.distances": None, "requirements": None}
        runs = (
            measure("helix-stability", swarm.shape_overrides(s, velocities) | changes)
            for s in swarm.SHAPES
        )
        figures = "".join(f"{m['formation_drift.max_m_per_orbit']:10.3f}" for m in runs)
        print(f"  {velocities:20}{forces:6}{figures}")


def sideways():
    print("Worst growth of the radial and the cross-track swing over 80 orbits, m an orbit:")
    for shape, velocities in product(
        ("cartwheel", "pendulum"), ("clohessy_wiltshire", "j2_energy")
    ):
        settings = load_scenario(
            "helix-stability", swarm.shape_overrides(shape, velocities)
        ).settings
        fleet = [craft.model_dump(exclude_unset=True) for craft in settings.spacecraft]
        forces = settings.environment.model_dump(exclude_unset=True)
        times_s = swarm.ORBIT_S * np.add.outer([0, 79], np.linspace(0, 1, 200))
        flown = propagate(settings.epoch, fleet, times_s.ravel(), forces)
        leaders = zip(
            flown.position_m[:, 0].tolist(), flown.velocity_m_s[:, 0].tolist(), strict=True
        )
        axes = np.array([lvlh_axes(*leader) for leader in leaders])
        offsets_m = (flown.position_m - flown.position_m[:, :1]) @ axes.mT
        first_m, last_m = np.abs(offsets_m).reshape(*times_s.shape, -1, 3).max(axis=1)
        radial, _, across = np.abs(last_m - first_m).max(axis=0) / 79
        print(f"  {shape:10}{velocities:20}{radial:8.3f}{across:8.3f}")


def drift():
    no_reserve = {f"{swarm.COORDINATOR}.thrust_reserve": 0, "fleet.thruster.noise_n": 0}
    open_loop = {"modules.swarm_tracking.closed_loop": False}
    together = {f"{swarm.COORDINATOR}.method": "centralised"}
    cases = (
        ("closed loop", "helix-drift", {}, 20),
        ("open loop, no noise, no reserve", "helix-drift", open_loop | no_reserve, 1),
        ("centralised, likewise", "helix-drift", open_loop | no_reserve | together, 1),
        ("open loop", "helix-drift", open_loop, 3),
        ("centralised, open loop", "helix-drift", open_loop | together, 3),
        ("PD", "helix-drift-pd", {}, 3),
        ("closed loop on valves", "helix-drift-valves", {}, 3),
    )
    for label, name, changes, seeds in cases:
        runs = [measure(name, changes | {"seed": seed}) for seed in range(seeds)]
        keys = ("manoeuvre.max_error_m", "manoeuvre.max_velocity_error_m_s", "propellant.total_kg")
        errors_m, errors_m_s, used_kg = ([m[key] for m in runs] for key in keys)
        print(
            f"{label}, {seeds} seeds: plan {runs[0]['manoeuvre.plan_kg']:.4f} kg, "
            f"used {min(used_kg):.4f} to {max(used_kg):.4f} kg; largest error: "
            f"median {np.median(errors_m):.3f} m, worst {max(errors_m):.3f} m, "
            f"{max(errors_m_s):.4f} m/s; "
            f"mean error {np.mean([m['manoeuvre.mean_error_m'] for m in runs]):.3f} m"
        )


def crossing():
    print("Seed; by turns (sweeps, kg, least m); together (the same); flown (least m, error m)")
    for seed in range(10):
        points, line = swarm.crossing_points(seed), f"  {seed}"
        for method in (plan_by_turns, plan_together):
            case = swarm.crossing_case(points)
            paths = method(case)
            used_kg = swarm.propellant_kg(case.dynamics, paths)
            line += (
                f"{case.sweeps:6}{used_kg:8.4f}{swarm.least_distance_m(case.dynamics, paths):9.4f}"
            )
        flown = measure("swarm-crossing", swarm.crossing_overrides(points) | {"seed": seed})
        print(f"{line}{flown['distances.min_m']:10.3f}{flown['manoeuvre.max_error_m']:7.3f}")


def assignment():
    metrics = measure("helix-reconfigure")
    movers = [f"sat{n}" for n in range(1, 8) if metrics[f"propellant.sat{n}.used_kg"]]
    print(
        f"Seven to four, by {', '.join(movers)}: "
        f"assignment {metrics['manoeuvre.assignment_kg']:.4f} kg, "
        f"plan with reserve {metrics['manoeuvre.plan_kg']:.4f} kg, "
        f"used {metrics['propellant.total_kg']:.4f} kg"
    )


def eighty():
    for name in ("swarm-80", "swarm-80-valves"):
        metrics = measure(name)
        print(
            f"{name}: {metrics['propellant.total_kg']:.2f} kg, "
            f"largest error {metrics['manoeuvre.max_error_m']:.3f} m, "
            f"closest pair {metrics['distances.min_m']:.0f} m"
        )


def slew():
    cases = {"optimal_slew": {}, "attitude_feedback": {"modules.optimal_slew": None}}
    cases |= {
        f"eq. 6.3, rate gain {gain}": swarm.thesis_pd_overrides(gain) for gain in (0.1, 0.7, 1.0)
    }
    for label, changes in cases.items():
        metrics = measure("optimal-slew", changes)
        print(
            f"{label}: {metrics['wheel_effort.max_n_m_s']:.3f} N m s, "
            f"{metrics['pointing.final_error_deg']:.4f} degrees off after 80 s"
        )


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (stability, drift, crossing, assignment, slew, eighty, sideways)
    }
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    sys.stdout.reconfigure(line_buffering=True)
    for name in sys.argv[1:] or parts:
        parts[name]()
