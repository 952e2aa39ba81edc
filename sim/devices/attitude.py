"""Ideal pointing: the body takes the attitude and rate that it is given."""

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.devices.attitude import AttitudeImposed
from flatfleet.sim._kernel import lib
from flatfleet.sim.devices.model import DeviceModel


class AttitudeModel(DeviceModel):
    role = "attitude"
    report = AttitudeImposed
    kernel_state = ("pointing",)

    def apply(self, imposed: AttitudeImposed) -> None:
        body = self.body
        if self.raw.pointing == lib.POINT_DYNAMIC:
            raise body.lacks('ideal pointing: set pointing = "ideal" to impose an attitude')
        if not any(imposed.attitude):
            raise InputError(f"spacecraft.{body.name}: the imposed attitude is all zeros")
        body.put(imposed.t_ns, lib.SET_ATTITUDE, *imposed.attitude)
        body.put(imposed.t_ns, lib.SET_SPIN, *imposed.rate_body_rad_s)
