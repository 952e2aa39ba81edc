"""Flies wheels with friction in Basilisk, and writes tests/reference/wheel_friction.json.

Run it with a Python that has the `bsk` package; it needs nothing of flatfleet.
tests/sim/test_wheel_friction.py holds truth to the table, and prints the differences with -s.
"""

import json
from importlib.metadata import version
from pathlib import Path

import numpy as np
from Basilisk.architecture import messaging
from Basilisk.simulation import reactionWheelStateEffector, spacecraft
from Basilisk.utilities import RigidBodyKinematics, SimulationBaseClass, macros, simIncludeRW

TABLE = Path(__file__).resolve().parents[1] / "tests/reference/wheel_friction.json"
STEP_S, ROW_S, DURATION_S = 0.0005, 5, 60
CRAFT = {
    "inertia_kg_m2": [[0.04, 0.001, -0.002], [0.001, 0.08, 0.003], [-0.002, 0.003, 0.1]],
    "rate_rad_s": [0.01, -0.02, 0.015],
}
WHEELS = {
    "max_torque_n_m": 0.004,
    "max_speed_rad_s": 650,
    "spin_inertia_kg_m2": 8e-5,
    "friction_n_m": 5e-5,
    "viscous_friction_n_m_s": 2e-7,
}
# Each has the wheels' speeds at the start, and the motors' torques.
CASES = {
    "sliding": ([100, -200, 300], [1e-4, 0, -1e-4]),
    "reversing": ([30, -50, 20], [-1e-4, 1.5e-4, -8e-5]),
    "stopping": ([10, -20, 5], [0, 0, 2e-5]),
}


def fly(speeds_rad_s: list[float], torques_n_m: list[float]) -> list[list[float]]:
    sim = SimulationBaseClass.SimBaseClass()
    sim.CreateNewProcess("truth").addTask(sim.CreateNewTask("step", macros.sec2nano(STEP_S)))
    body = spacecraft.Spacecraft()
    body.hub.mHub, body.hub.IHubPntBc_B = 8.0, CRAFT["inertia_kg_m2"]
    body.hub.omega_BN_BInit = CRAFT["rate_rad_s"]
    factory = simIncludeRW.rwFactory()
    for axis, speed_rad_s in zip(np.eye(3).tolist(), speeds_rad_s, strict=True):
        factory.create(
            "custom",
            axis,
            Js=WHEELS["spin_inertia_kg_m2"],
            u_max=WHEELS["max_torque_n_m"],
            Omega=speed_rad_s / macros.RPM,
            useRWfriction=True,
            fCoulomb=WHEELS["friction_n_m"],
            cViscous=WHEELS["viscous_friction_n_m_s"],
        )
    wheels = reactionWheelStateEffector.ReactionWheelStateEffector()
    factory.addToSpacecraft("wheels", wheels, body)
    payload = messaging.ArrayMotorTorqueMsgPayload(motorTorque=torques_n_m)
    command = messaging.ArrayMotorTorqueMsg().write(payload)
    wheels.rwMotorCmdInMsg.subscribeTo(command)
    sim.AddModelToTask("step", wheels, 2)
    sim.AddModelToTask("step", body, 1)
    sim.InitializeSimulation()
    rows = []
    for t_s in range(ROW_S, DURATION_S + 1, ROW_S):
        sim.ConfigureStopTime(macros.sec2nano(t_s))
        sim.ExecuteSimulation()
        state = body.scStateOutMsg.read()
        scalar, *vector = RigidBodyKinematics.MRP2EP(np.array(state.sigma_BN))
        # The wheels' own message is a step old.
        speeds = body.dynManager.getStateObject(wheels.nameOfReactionWheelOmegasState).getState()
        row = [t_s, *vector, scalar, *state.omega_BN_B, *np.ravel(speeds)]
        rows.append([float(f"{number:.12g}") for number in row])
    return rows


def main() -> None:
    table = {
        "table_from": f"Basilisk {version('bsk')}, balanced wheels, RK4 at {STEP_S} s",
        "columns": "t_s, attitude (4, scalar last), rate_rad_s (3), wheel_speeds_rad_s (3)",
        "craft": CRAFT,
        "wheels": WHEELS,
        "cases": {
            name: {"speeds_rad_s": speeds, "torques_n_m": torques, "rows": fly(speeds, torques)}
            for name, (speeds, torques) in CASES.items()
        },
    }
    TABLE.write_text(json.dumps(table).replace("], [", "],\n[").replace(', "', ',\n"') + "\n")


if __name__ == "__main__":
    main()
