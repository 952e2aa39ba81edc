"""Flies solar cells and a battery in Basilisk for two orbits, and stores the result for our tests.

Usage: validate_power.py   It needs only the `bsk` package, and rewrites
tests/reference/solar_power.json. `pytest -s tests/sim/test_power.py` prints the differences.
"""

import importlib.metadata
import json
import math
from pathlib import Path

from Basilisk.architecture import messaging
from Basilisk.simulation import (
    eclipse,
    gravityEffector,
    simpleBattery,
    simplePowerSink,
    simpleSolarPanel,
    spacecraft,
)
from Basilisk.utilities import SimulationBaseClass, macros

TABLE = Path(__file__).resolve().parents[1] / "tests/reference/solar_power.json"
CRAFT = {
    "position_m": [-1099773.904, -5920195.502, 3204956.858],
    "velocity_m_s": [7224.447548, 31.960789, 2509.925373],
    "attitude": [0, 0, 0, 1],
    "rate_rad_s": [0.004, -0.003, 0.006],
    "inertia_kg_m2": [0.04, 0.08, 0.10],
    "panel": {"area_m2": 0.17, "initial_angle_deg": 30},
    "power": {
        "battery_wh": 20,
        "initial_state_of_charge": 0.6,
        "base_load_w": 12,
        "cell_efficiency": 0.28,
        "body_cells_m2": [[0.02, 0.01], [0.03, 0], [0.04, 0.05]],
        "panel_cells_m2": [0.15, 0.1],
    },
}
# The Sun at the epoch and 6000 s later, from ERFA's epv00. No kernel is downloaded.
EPOCH = "2024-01-20T17:30:00Z"
SUN_M = [[73187421873, -117182269551, -50797166649], [73345287728, -117100004083, -50761501244]]
STEP_S, SUN_STEP_S, PERIOD_S, DURATION_S = 0.1, 10, 200, 11600


def planet(name, position_m):
    state = messaging.SpicePlanetStateMsgPayload()
    state.PlanetName, state.PositionVector = name, position_m
    return state


def faces():
    power, angle = CRAFT["power"], math.radians(CRAFT["panel"]["initial_angle_deg"])
    normals = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [math.cos(angle), math.sin(angle), 0]]
    for normal, pair in zip(
        normals, [*power["body_cells_m2"], power["panel_cells_m2"]], strict=True
    ):
        for sign, area_m2 in zip((1, -1), pair, strict=True):
            if area_m2:
                yield [sign * part for part in normal], area_m2


def fly():
    """Rows of the time, the cells' power in W and the battery's energy in Wh."""
    sim, power = SimulationBaseClass.SimBaseClass(), CRAFT["power"]
    sim.CreateNewProcess("flight").addTask(sim.CreateNewTask("all", macros.sec2nano(STEP_S)))
    craft, gravity = spacecraft.Spacecraft(), gravityEffector.GravBodyData()
    gravity.planetName, gravity.isCentralBody, gravity.mu = "earth", True, 3.986004415e14
    craft.gravField.gravBodies = spacecraft.GravBodyVector([gravity])
    x, y, z = CRAFT["inertia_kg_m2"]
    craft.hub.mHub, craft.hub.IHubPntBc_B = 8.0, [[x, 0, 0], [0, y, 0], [0, 0, z]]
    craft.hub.r_CN_NInit, craft.hub.v_CN_NInit = CRAFT["position_m"], CRAFT["velocity_m_s"]
    craft.hub.omega_BN_BInit = CRAFT["rate_rad_s"]

    earth = messaging.SpicePlanetStateMsg().write(planet("earth", [0, 0, 0]))
    sun = messaging.SpicePlanetStateMsg().write(planet("sun", SUN_M[0]))
    shadow = eclipse.Eclipse()
    shadow.addSpacecraftToModel(craft.scStateOutMsg)
    shadow.addPlanetToModel(earth)
    shadow.sunInMsg.subscribeTo(sun)
    cells = []
    for normal, area_m2 in faces():
        cells.append(cell := simpleSolarPanel.SimpleSolarPanel())
        cell.setPanelParameters(normal, area_m2, power["cell_efficiency"])
        cell.stateInMsg.subscribeTo(craft.scStateOutMsg)
        cell.sunEclipseInMsg.subscribeTo(shadow.eclipseOutMsgs[0])
        cell.sunInMsg.subscribeTo(sun)
    sink, battery = simplePowerSink.SimplePowerSink(), simpleBattery.SimpleBattery()
    sink.nodePowerOut = -power["base_load_w"]
    battery.storageCapacity = 3600 * power["battery_wh"]
    battery.storedCharge_Init = battery.storageCapacity * power["initial_state_of_charge"]
    for node in (*cells, sink):
        battery.addPowerNodeToModel(node.nodePowerOutMsg)
    for model in (craft, shadow, *cells, sink, battery):
        sim.AddModelToTask("all", model)

    sim.InitializeSimulation()
    for t_s in range(SUN_STEP_S, DURATION_S + 1, SUN_STEP_S):
        sun.write(planet("sun", [a + (b - a) * t_s / 6000 for a, b in zip(*SUN_M, strict=True)]))
        sim.ConfigureStopTime(macros.sec2nano(t_s))
        sim.ExecuteSimulation()
        if t_s % PERIOD_S == 0:
            solar_w = sum(cell.nodePowerOutMsg.read().netPower for cell in cells)
            stored_wh = battery.batPowerOutMsg.read().storageLevel / 3600
            yield t_s, round(solar_w, 5), round(stored_wh, 6)


if __name__ == "__main__":
    source = f"Basilisk {importlib.metadata.version('bsk')}, by tools/{Path(__file__).name}"
    table = {"source": source, "epoch": EPOCH, "spacecraft": CRAFT, "rows": list(fly())}
    TABLE.write_text(json.dumps(table) + "\n")
