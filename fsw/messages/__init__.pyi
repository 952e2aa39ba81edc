from flatfleet.fsw.devices.attitude import IdealAttitude
from flatfleet.fsw.devices.latch import LatchEdge, SetLatch
from flatfleet.fsw.devices.own_actuator import ActuatorDriven
from flatfleet.fsw.devices.panel import PanelAngle, PanelDriven
from flatfleet.fsw.devices.refill import RefillEdge, SetRefill
from flatfleet.fsw.devices.tank import TankHeaterDriven, TankHeaterPower
from flatfleet.fsw.devices.thruster import ThrusterForce
from flatfleet.fsw.devices.torquers import TorquerDipole
from flatfleet.fsw.devices.valves import CloseValves, ValveEdge, ValvePulse
from flatfleet.fsw.devices.wheels import (
    WheelsDriven,
    WheelSpeedTargets,
    WheelTargetsSet,
    WheelTorques,
)
from flatfleet.fsw.messages.base import (
    SAFE,
    Command,
    Condition,
    Crosslink,
    Event,
    Job,
    JobFailed,
    Message,
    Mode,
    ModeRequest,
    Reading,
)
from flatfleet.fsw.messages.control import (
    ActuatorHealth,
    AttitudeEstimate,
    AttitudeTarget,
    BodyTorque,
    BurnDirection,
    OrbitEstimate,
    ThrustCommanded,
    ThrustDemand,
)
from flatfleet.fsw.messages.health import Finding, ResetHealth
from flatfleet.fsw.messages.readings import (
    GnssFix,
    GyroRate,
    MagneticField,
    MassReading,
    PanelReading,
    PlenumReading,
    RelativeGnssFix,
    SpecificForce,
    StarTrackerFix,
    SunSensorOutputs,
    TankReading,
    WheelSpeeds,
)

__all__ = [
    "SAFE",
    "ActuatorDriven",
    "ActuatorHealth",
    "AttitudeEstimate",
    "AttitudeTarget",
    "BodyTorque",
    "BurnDirection",
    "CloseValves",
    "Command",
    "Condition",
    "Crosslink",
    "Event",
    "Finding",
    "GnssFix",
    "GyroRate",
    "IdealAttitude",
    "Job",
    "JobFailed",
    "LatchEdge",
    "MagneticField",
    "MassReading",
    "Message",
    "Mode",
    "ModeRequest",
    "OrbitEstimate",
    "PanelAngle",
    "PanelDriven",
    "PanelReading",
    "PlenumReading",
    "Reading",
    "RefillEdge",
    "RelativeGnssFix",
    "ResetHealth",
    "SetLatch",
    "SetRefill",
    "SpecificForce",
    "StarTrackerFix",
    "SunSensorOutputs",
    "TankHeaterDriven",
    "TankHeaterPower",
    "TankReading",
    "ThrustCommanded",
    "ThrustDemand",
    "ThrusterForce",
    "TorquerDipole",
    "ValveEdge",
    "ValvePulse",
    "WheelSpeedTargets",
    "WheelSpeeds",
    "WheelTargetsSet",
    "WheelTorques",
    "WheelsDriven",
]
