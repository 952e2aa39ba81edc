"""Three magnetic torquers on the body axes, with which the wheels shed momentum."""

from types import MappingProxyType
from typing import Annotated, Any

from pydantic import ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from flatfleet.fsw.config.airframe import Airframe
from flatfleet.fsw.config.parameters import NonNegative
from flatfleet.fsw.devices.kind import Actuation, DeviceKind
from flatfleet.fsw.maths.vectors import ZERO, Vec3
from flatfleet.fsw.messages.base import Command


def _in_one_complaint(given: object, validate: ValidatorFunctionWrapHandler) -> object:
    try:
        return validate(given)
    except ValidationError:
        raise ValueError("should be a number of 0 or more, or a list of three") from None


_Limits = Annotated[
    NonNegative | tuple[NonNegative, NonNegative, NonNegative], WrapValidator(_in_one_complaint)
]


class TorquerDipole(Command, frozen=True):
    """The dipole of the three rods, held until the next command."""

    dipole_body_a_m2: Vec3


class TorquersDriven(Actuation, frozen=True):
    dipole_body_a_m2: Vec3


class TorquerKind(DeviceKind):
    role = name = "torquers"
    design_keys = MappingProxyType({"max_dipole_a_m2": (_Limits, 0.0)})
    commands = (TorquerDipole,)
    report = TorquersDriven
    unit = "A m2"
    may_thrust = False
    rest = TorquerDipole(ZERO)

    def __init__(self, airframe: Airframe) -> None:
        given: Any = airframe.design_of("max_dipole_a_m2", object)
        each_a_m2 = given if isinstance(given, tuple) else (given,) * 3
        self.output_limits = tuple((-most_a_m2, most_a_m2) for most_a_m2 in each_a_m2)
        limit_a_m2 = max(each_a_m2)
        self.count, self.limits = 3 * bool(limit_a_m2), (-limit_a_m2, limit_a_m2)
