"""Typed, immutable records: all that passes between modules, sensors and devices.

`__all__` has those that every mission shares. A mission's own are in its folder.
"""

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
from flatfleet.fsw.messages.devices import (
    CloseValves,
    IdealAttitude,
    LatchEdge,
    PanelAngle,
    PanelDriven,
    SetLatch,
    ThrusterForce,
    ValveEdge,
    ValvePulse,
    WheelsDriven,
    WheelTorques,
)
from flatfleet.fsw.messages.health import Finding, ResetHealth
from flatfleet.fsw.messages.readings import (
    GnssFix,
    GyroRate,
    MassReading,
    PanelReading,
    StarTrackerFix,
    WheelSpeeds,
)
from flatfleet.fsw.messages.torquers import MagneticField, TorquerDipole

__all__ = [
    "SAFE",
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
    "Reading",
    "ResetHealth",
    "SetLatch",
    "StarTrackerFix",
    "ThrustCommanded",
    "ThrustDemand",
    "ThrusterForce",
    "TorquerDipole",
    "ValveEdge",
    "ValvePulse",
    "WheelSpeeds",
    "WheelTorques",
    "WheelsDriven",
]
