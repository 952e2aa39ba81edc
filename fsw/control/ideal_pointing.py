"""Stands in for attitude sensing and control on a spacecraft with `pointing = "ideal"`."""

from collections.abc import Iterator

from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.devices.attitude import IdealAttitude
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.quaternions import spin
from flatfleet.fsw.messages.control import AttitudeEstimate, AttitudeTarget
from flatfleet.fsw.module import Module


class IdealPointing(Module[Parameters]):
    _imposed: AttitudeTarget | None = None

    def step(self, t_ns: int, target: AttitudeTarget) -> Iterator[IdealAttitude | AttitudeEstimate]:
        rate = target.rate_body_rad_s
        attitude = spin(target.attitude, rate, (t_ns - target.t_ns) / NS_PER_S)
        if target != self._imposed:
            self._imposed = target
            yield IdealAttitude(spin(attitude, rate, self.context.command_lead_s), rate)
        yield AttitudeEstimate(t_ns, attitude, rate)
