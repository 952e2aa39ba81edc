"""Magnetic torquers and the magnetometer, with which the wheels shed momentum."""

from flatfleet.fsw.maths.vectors import Vec3
from flatfleet.fsw.messages.base import Command, Reading
from flatfleet.fsw.messages.devices import Actuation


class TorquerDipole(Command, frozen=True):
    """The dipole of three rods on the body axes, held until the next command. Always simulated."""

    dipole_body_a_m2: Vec3


class TorquersDriven(Actuation, frozen=True):
    dipole_body_a_m2: Vec3


class MagneticField(Reading, frozen=True):
    field_body_t: Vec3
