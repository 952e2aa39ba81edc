"""Flies tests/reference/canted_nozzles.toml in Basilisk, and writes the table beside it.

Usage: validate_nozzles.py [STEP_S]   It needs only the `bsk` package, and takes about a minute.
`pytest -s tests/sim/test_nozzles.py -k basilisk` then prints how far our truth is from the table.
"""

import csv
import sys
import tomllib
from pathlib import Path

import numpy as np
from Basilisk.architecture import messaging
from Basilisk.simulation import fuelTank, gravityEffector, spacecraft, thrusterDynamicEffector
from Basilisk.utilities import RigidBodyKinematics, SimulationBaseClass, macros

CASE = Path(__file__).parents[1] / "tests/reference/canted_nozzles.toml"
COLUMNS = "case t_s x_m y_m z_m vx_m_s vy_m_s vz_m_s qx qy qz qw wx_rad_s wy_rad_s wz_rad_s"
COLUMNS += " propellant_kg"
STEP_S = 2e-5  # Basilisk misplaces each edge and ramp by up to a few steps.
ROW_PERIOD_S = 2


def ramp(duration_s: float, start: float, end: float) -> list:
    points = []
    for time_s, factor in ((0.0, start), (duration_s, end)) if duration_s else ():
        points.append(point := thrusterDynamicEffector.THRTimePair())
        point.TimeDelta, point.ThrustFactor, point.IspFactor = time_s, factor, 1.0
    return thrusterDynamicEffector.ThrusterTimeVector(points)


def make_nozzles(valves: dict) -> thrusterDynamicEffector.ThrusterDynamicEffector:
    effector = thrusterDynamicEffector.ThrusterDynamicEffector()
    for nozzle in valves["nozzles"]:
        config = thrusterDynamicEffector.THRSimConfig()
        direction = np.array(nozzle["direction"]) / np.linalg.norm(nozzle["direction"])
        config.thrLoc_B = [[part] for part in nozzle["position_m"]]
        config.thrDir_B = [[part] for part in direction]
        config.MaxThrust, config.steadyIsp = valves["thrust_n"], valves["isp_s"]
        config.MinOnTime = 0.0
        config.ThrusterOnRamp = ramp(valves["rise_s"], 0.0, 1.0)
        config.ThrusterOffRamp = ramp(valves["tail_off_s"], 1.0, 0.0)
        effector.addThruster(config)
    return effector


def make_body(table: dict, gm_m3_s2: float) -> spacecraft.Spacecraft:
    earth = gravityEffector.GravBodyData()
    earth.planetName, earth.isCentralBody, earth.mu = "earth", True, gm_m3_s2
    body = spacecraft.Spacecraft()
    body.gravField.gravBodies = spacecraft.GravBodyVector([earth])
    body.hub.mHub = table["mass_kg"] - table["propellant_kg"]
    body.hub.IHubPntBc_B = table["inertia_kg_m2"]
    body.hub.r_CN_NInit, body.hub.v_CN_NInit = table["position_m"], table["velocity_m_s"]
    body.hub.sigma_BNInit = RigidBodyKinematics.EP2MRP(np.roll(table["attitude"], 1))
    body.hub.omega_BN_BInit = table["rate_rad_s"]
    return body


def fly(case: dict, name: str, step_s: float) -> list[list]:
    table = case["spacecraft"]
    body = make_body(table, case["gm_m3_s2"])
    nozzles = make_nozzles(table["valves"] | case["cases"][name])
    # A point at the centre of mass, so that only the mass changes.
    tank, fuel = fuelTank.FuelTank(), fuelTank.FuelTankModelConstantVolume()
    fuel.propMassInit, fuel.radiusTankInit = table["propellant_kg"], 1e-6
    tank.setTankModel(fuel)
    tank.addThrusterSet(nozzles)
    body.addDynamicEffector(nozzles)
    body.addStateEffector(tank)
    command = messaging.THRArrayOnTimeCmdMsg()
    nozzles.cmdsInMsg.subscribeTo(command)

    sim = SimulationBaseClass.SimBaseClass()
    sim.CreateNewProcess("truth").addTask(sim.CreateNewTask("step", macros.sec2nano(step_s)))
    for model in (body, nozzles, tank):
        sim.AddModelToTask("step", model)
    sim.InitializeSimulation()

    rows, row_times_s = [], range(ROW_PERIOD_S, case["duration_s"] + 1, ROW_PERIOD_S)
    starts_s = [start_s for start_s, _, _ in case["pulses"]]
    # An order is written a step ahead, so that it is read at its start.
    stops = [(t_s, False) for t_s in row_times_s] + [(t_s, True) for t_s in starts_s]
    for t_s, is_order in sorted(stops, key=lambda stop: (stop[0], not stop[1])):
        sim.ConfigureStopTime(round(1e9 * (t_s - is_order * step_s)))
        sim.ExecuteSimulation()
        if is_order:
            command.write(on_times(case, t_s), round(1e9 * t_s))
            continue
        state = body.scStateOutMsg.read()
        attitude = np.roll(RigidBodyKinematics.MRP2EP(state.sigma_BN), -1).tolist()
        motion = [*state.r_CN_N, *state.v_CN_N, *attitude, *state.omega_BN_B]
        rows.append([name, t_s, *motion, tank.fuelTankOutMsg.read().fuelMass])
    return rows


def on_times(case: dict, t_s: float) -> messaging.THRArrayOnTimeCmdMsgPayload:
    """An order replaces the last, so it repeats what is left of the pulses under way."""
    left_s = [0.0] * len(case["spacecraft"]["valves"]["nozzles"])
    for start_s, length_s, valves in case["pulses"]:
        for valve in valves if start_s <= t_s < start_s + length_s else ():
            left_s[valve - 1] = start_s + length_s - t_s
    return messaging.THRArrayOnTimeCmdMsgPayload(OnTimeRequest=left_s)


def main() -> None:
    case = tomllib.loads(CASE.read_text())
    step_s = float(sys.argv[1]) if sys.argv[1:] else STEP_S
    rows = [row for name in case["cases"] for row in fly(case, name, step_s)]
    with CASE.with_suffix(".csv").open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([COLUMNS.split(), *rows])


if __name__ == "__main__":
    main()
