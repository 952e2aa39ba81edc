"""Typed, immutable records: all that passes between modules, sensors and devices.

`__all__` has the promised ones. A device's are declared with its kind, which needs this package,
so they are imported on first use; the stub beside this file shows them to type checkers.
"""

from flatfleet.fsw.lazy import on_first_use

_NAMES_BY_HOME = {
    "fsw.devices.attitude": "IdealAttitude",
    "fsw.devices.latch": "LatchEdge SetLatch",
    "fsw.devices.own_actuator": "ActuatorDriven",
    "fsw.devices.panel": "PanelAngle PanelDriven",
    "fsw.devices.refill": "RefillEdge SetRefill",
    "fsw.devices.tank": "TankHeaterDriven TankHeaterPower",
    "fsw.devices.thruster": "ThrusterForce",
    "fsw.devices.torquers": "TorquerDipole",
    "fsw.devices.valves": "CloseValves ValveEdge ValvePulse",
    "fsw.devices.wheels": "WheelsDriven WheelSpeedTargets WheelTargetsSet WheelTorques",
    "fsw.messages.base": "SAFE Command Condition Crosslink Event Job JobFailed Message "
    "Mode ModeRequest Reading ",
    "fsw.messages.control": "ActuatorHealth AttitudeEstimate AttitudeTarget BodyTorque "
    "BurnDirection OrbitEstimate ThrustCommanded ThrustDemand ",
    "fsw.messages.health": "Finding ResetHealth",
    "fsw.messages.readings": "BatteryReading GnssFix GyroRate MagneticField MassReading "
    "PanelReading PlenumReading RelativeGnssFix SpecificForce StarTrackerFix SunSensorOutputs "
    "TankReading WheelSpeeds ",
}
_HOMES = {name: home for home, names in _NAMES_BY_HOME.items() for name in names.split()}

__all__ = sorted(_HOMES)
__getattr__ = on_first_use(__name__, _HOMES)
