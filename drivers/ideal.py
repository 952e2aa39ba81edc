"""Commands that no hardware takes: on every bench they happen exactly as they were given."""

from flatfleet.fsw.messages.devices import (
    Actuation,
    AttitudeImposed,
    IdealAttitude,
    ThrusterDriven,
    ThrusterForce,
)
from flatfleet.fsw.messages.torquers import TorquerDipole, TorquersDriven

IdealCommand = ThrusterForce | IdealAttitude | TorquerDipole
_NOTHING = (0.0, 0.0, 0.0)


def realise(command: IdealCommand, t_ns: int) -> Actuation:
    if isinstance(command, ThrusterForce):
        return ThrusterDriven(t_ns, command.force_gcrf_n)
    if isinstance(command, TorquerDipole):
        return TorquersDriven(t_ns, command.dipole_body_a_m2)
    return AttitudeImposed(t_ns, command.attitude, command.rate_body_rad_s)


def switch_off(last: Actuation, t_ns: int) -> Actuation | None:
    """What ends it, if it left something on."""
    if isinstance(last, ThrusterDriven) and any(last.force_gcrf_n):
        return ThrusterDriven(t_ns, _NOTHING)
    if isinstance(last, TorquersDriven) and any(last.dipole_body_a_m2):
        return TorquersDriven(t_ns, _NOTHING)
    return None
