"""The `attitude-hold` scenario in Basilisk, as the peer of `bench_loop.py`.

Usage: basilisk_attitude_hold.py SCENARIO.toml GRAVITY.txt   Prints one JSON object.
It needs only the `bsk` package, and avoids its helpers that go online when imported.
"""

import json
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import numpy as np
from Basilisk.architecture import messaging
from Basilisk.fswAlgorithms import attTrackingError, hillPoint, mrpFeedback, rwMotorTorque
from Basilisk.simulation import (
    gravityEffector,
    reactionWheelStateEffector,
    simpleNav,
    spacecraft,
    sphericalHarmonicsGravityModel,
)
from Basilisk.utilities import SimulationBaseClass, macros, simIncludeRW


def make_earth(icgem: Path, degree: int) -> gravityEffector.GravBodyData:
    lines = [line.split() for line in icgem.read_text().splitlines()]
    header = {words[0]: words[1] for words in lines if len(words) == 2}
    rows = [["0", "0", "1", "0"], ["1", "0", "0", "0"], ["1", "1", "0", "0"]]
    rows += [words[1:] for words in lines if words[0] == "gfc" and int(words[1]) <= degree]
    radius_m, gm_m3_s2 = float(header["radius"]), float(header["earth_gravity_constant"])
    text = f"{radius_m},{gm_m3_s2},0,{degree},{degree},1,0,0\n"
    text += "".join(",".join([*row, "0", "0"]) + "\n" for row in rows)
    earth = gravityEffector.GravBodyData()
    earth.planetName, earth.isCentralBody = "earth", True
    earth.mu, earth.radEquator = gm_m3_s2, radius_m
    with tempfile.NamedTemporaryFile("w", suffix=".txt") as file:
        file.write(text)
        file.flush()
        model = sphericalHarmonicsGravityModel.SphericalHarmonicsGravityModel()
        earth.gravityModel = model.loadFromFile(file.name, degree)
    return earth


def add_spacecraft(sim, scenario: dict, earth, along_track_m: float) -> list:
    """Truth, noisy navigation, orbit-frame pointing, feedback and wheel allocation."""
    fleet, reference = scenario["fleet"], scenario["spacecraft"][0]
    inertia, design = np.diag(fleet["inertia_kg_m2"]).astype(float), fleet["wheels"]
    position_m, velocity_m_s = (
        np.array(reference["position_m"]),
        np.array(reference["velocity_m_s"]),
    )
    body = spacecraft.Spacecraft()
    body.hub.mHub, body.hub.IHubPntBc_B = fleet["mass_kg"], inertia.tolist()
    body.hub.r_CN_NInit = position_m + along_track_m * velocity_m_s / np.linalg.norm(velocity_m_s)
    body.hub.v_CN_NInit = velocity_m_s
    body.gravField.gravBodies = spacecraft.GravBodyVector([earth])

    factory, wheels = (
        simIncludeRW.rwFactory(),
        reactionWheelStateEffector.ReactionWheelStateEffector(),
    )
    for axis in np.eye(3).tolist():
        factory.create(
            "custom", axis, Js=design["spin_inertia_kg_m2"], u_max=design["max_torque_n_m"]
        )
    factory.addToSpacecraft("wheels", wheels, body)
    layout = factory.getConfigMessage()
    vehicle = messaging.VehicleConfigMsg().write(
        messaging.VehicleConfigMsgPayload(ISCPntB_B=inertia.ravel().tolist())
    )

    navigation = simpleNav.SimpleNav()
    sigmas = [5.0] * 3 + [0.02] * 3 + [2.2e-5] * 3 + [3.5e-5] * 3 + [0.0] * 6
    navigation.PMatrix = np.diag(sigmas).tolist()
    navigation.walkBounds = [[3 * sigma] for sigma in sigmas]
    navigation.scStateInMsg.subscribeTo(body.scStateOutMsg)
    pointing = hillPoint.hillPoint()
    pointing.transNavInMsg.subscribeTo(navigation.transOutMsg)
    tracking = attTrackingError.attTrackingError()
    tracking.attRefInMsg.subscribeTo(pointing.attRefOutMsg)
    tracking.attNavInMsg.subscribeTo(navigation.attOutMsg)
    feedback = mrpFeedback.mrpFeedback()
    feedback.K, feedback.P, feedback.Ki = 0.2, 1.5, -1.0
    feedback.guidInMsg.subscribeTo(tracking.attGuidOutMsg)
    feedback.vehConfigInMsg.subscribeTo(vehicle)
    feedback.rwParamsInMsg.subscribeTo(layout)
    feedback.rwSpeedsInMsg.subscribeTo(wheels.rwSpeedOutMsg)
    allocation = rwMotorTorque.rwMotorTorque()
    allocation.controlAxes_B = np.eye(3).ravel().tolist()
    allocation.vehControlInMsg.subscribeTo(feedback.cmdTorqueOutMsg)
    allocation.rwParamsInMsg.subscribeTo(layout)
    wheels.rwMotorCmdInMsg.subscribeTo(allocation.rwMotorTorqueOutMsg)
    models = [wheels, body, navigation, pointing, tracking, feedback, allocation]
    for model in models:
        sim.AddModelToTask("loop", model)
    return [tracking, factory, layout, vehicle, *models]


def main() -> None:
    scenario = tomllib.loads(Path(sys.argv[1]).read_text())
    sim = SimulationBaseClass.SimBaseClass()
    sim.CreateNewProcess("fleet").addTask(sim.CreateNewTask("loop", macros.sec2nano(1.0)))
    earth = make_earth(Path(sys.argv[2]), scenario["environment"]["gravity"]["degree"])
    fleet = [add_spacecraft(sim, scenario, earth, offset_m) for offset_m in (0.0, 1e3, -1e3)]
    sim.InitializeSimulation()
    sim.ConfigureStopTime(macros.sec2nano(scenario["duration_s"]))
    started_s = time.process_time()
    sim.ExecuteSimulation()
    cpu_s = time.process_time() - started_s
    errors = [np.linalg.norm(parts[0].attGuidOutMsg.read().sigma_BR) for parts in fleet]
    print(json.dumps({"cpu_s": cpu_s, "final_error_deg": np.degrees(4 * np.arctan(max(errors)))}))


if __name__ == "__main__":
    main()
