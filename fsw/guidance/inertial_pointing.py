"""Holds one attitude against the stars."""

from collections.abc import Iterator

from pydantic import field_validator

from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.maths.quaternions import IDENTITY, Quaternion, normalise
from flatfleet.fsw.messages.control import AttitudeTarget
from flatfleet.fsw.module import Module


class InertialPointingParameters(Parameters):
    attitude: Quaternion = IDENTITY

    @field_validator("attitude")
    @classmethod
    def _normalise(cls, attitude: Quaternion) -> Quaternion:
        if not any(attitude):
            raise ValueError("should not be all zeros")
        return normalise(attitude)


class InertialPointing(Module[InertialPointingParameters]):
    def step(self, t_ns: int, present: AttitudeTarget | None) -> Iterator[AttitudeTarget]:
        target = AttitudeTarget(0, self.parameters.attitude)
        if target != present:
            yield target
