"""Flies coarse sun sensors in Basilisk for an orbit, and stores their outputs for our tests.

Usage: validate_sun_sensors.py   It needs only the `bsk` package, and rewrites
tests/reference/sun_sensors.json. `pytest -s tests/sim/test_sun_sensors.py` prints the differences.
"""

import importlib.metadata
import json
from pathlib import Path

from Basilisk.architecture import messaging
from Basilisk.simulation import albedo, coarseSunSensor, eclipse, gravityEffector, spacecraft
from Basilisk.utilities import SimulationBaseClass, macros

TABLE = Path(__file__).resolve().parents[1] / "tests/reference/sun_sensors.json"
EPOCH = "2024-01-20T17:30:00Z"
POSITION_M = [-1099773.904, -5920195.502, 3204956.858]
VELOCITY_M_S = [7224.447548, 31.960789, 2509.925373]
RATE_RAD_S = [0.004, -0.003, 0.006]
INERTIA_KG_M2 = [0.04, 0.08, 0.10]
# The Sun at the epoch and 6000 s later, from ERFA's epv00. No kernel is downloaded.
SUN_M = [[73187421873, -117182269551, -50797166649], [73345287728, -117100004083, -50761501244]]
ALBEDO, STEP_S, PERIOD_S, DURATION_S = 0.3, 1, 100, 5700
FACES = [[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1]]
HALF_ANGLES_DEG = (90, 60)


def planet(name: str, position_m: list[float]) -> messaging.SpicePlanetStateMsgPayload:
    state = messaging.SpicePlanetStateMsgPayload()
    state.PlanetName, state.PositionVector = name, position_m
    state.J20002Pfix = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
    return state


def fly() -> dict[str, list[list[float]]]:
    sim = SimulationBaseClass.SimBaseClass()
    process = sim.CreateNewProcess("flight")
    process.addTask(sim.CreateNewTask("motion", macros.sec2nano(STEP_S)), 2)
    process.addTask(sim.CreateNewTask("sensing", macros.sec2nano(PERIOD_S)), 1)

    craft, gravity = spacecraft.Spacecraft(), gravityEffector.GravBodyData()
    gravity.planetName, gravity.isCentralBody, gravity.mu = "earth", True, 3.986004415e14
    craft.gravField.gravBodies = spacecraft.GravBodyVector([gravity])
    x, y, z = INERTIA_KG_M2
    craft.hub.mHub, craft.hub.IHubPntBc_B = 8.0, [[x, 0, 0], [0, y, 0], [0, 0, z]]
    craft.hub.r_CN_NInit, craft.hub.v_CN_NInit = POSITION_M, VELOCITY_M_S
    craft.hub.omega_BN_BInit = RATE_RAD_S
    sim.AddModelToTask("motion", craft)

    earth = messaging.SpicePlanetStateMsg().write(planet("earth", [0, 0, 0]))
    sun = messaging.SpicePlanetStateMsg().write(planet("sun", SUN_M[0]))
    shadow, shine = eclipse.Eclipse(), albedo.Albedo()
    shadow.addSpacecraftToModel(craft.scStateOutMsg)
    shadow.addPlanetToModel(earth)
    shadow.sunInMsg.subscribeTo(sun)
    shine.spacecraftStateInMsg.subscribeTo(craft.scStateOutMsg)
    shine.sunPositionInMsg.subscribeTo(sun)
    shine.addPlanetandAlbedoAverageModel(earth, ALBEDO, 720, 1440)
    sim.AddModelToTask("sensing", shadow)
    sim.AddModelToTask("sensing", shine)

    cells: dict[str, list[coarseSunSensor.CoarseSunSensor]] = {}
    for half_angle_deg in HALF_ANGLES_DEG:
        for normal in FACES:
            cell = coarseSunSensor.CoarseSunSensor()
            cell.nHat_B, cell.fov = normal, half_angle_deg * macros.D2R
            shine.addInstrumentConfig(cell.fov, normal, [0, 0, 0])
            cell.sunInMsg.subscribeTo(sun)
            cell.stateInMsg.subscribeTo(craft.scStateOutMsg)
            cell.sunEclipseInMsg.subscribeTo(shadow.eclipseOutMsgs[0])
            cell.albedoInMsg.subscribeTo(shine.albOutMsgs[len(shine.albOutMsgs) - 1])
            cell.cssDataOutMsg.read()  # A cell writes no output until that has a reader.
            sim.AddModelToTask("sensing", cell)
            cells.setdefault(str(half_angle_deg), []).append(cell)

    sim.InitializeSimulation()
    rows: dict[str, list[list[float]]] = {}
    for t_s in range(PERIOD_S, DURATION_S + 1, PERIOD_S):
        sun.write(planet("sun", [a + (b - a) * t_s / 6000 for a, b in zip(*SUN_M, strict=True)]))
        sim.ConfigureStopTime(macros.sec2nano(t_s))
        sim.ExecuteSimulation()
        for name, group in cells.items():
            outputs = (cell.cssDataOutMsg.read().OutputData for cell in group)
            rows.setdefault(name, []).append([round(output, 6) for output in outputs])
    return rows


if __name__ == "__main__":
    start = {"position_m": POSITION_M, "velocity_m_s": VELOCITY_M_S, "attitude": [0, 0, 0, 1]}
    table = {
        "source": f"Basilisk {importlib.metadata.version('bsk')}, by tools/{Path(__file__).name}",
        "epoch": EPOCH,
        "spacecraft": start | {"rate_rad_s": RATE_RAD_S, "inertia_kg_m2": INERTIA_KG_M2},
        "albedo": ALBEDO,
        "period_s": PERIOD_S,
        "outputs_by_half_angle_deg": fly(),
    }
    TABLE.write_text(json.dumps(table) + "\n")
