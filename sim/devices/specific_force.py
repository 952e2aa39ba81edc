"""What an accelerometer at the centre of mass feels, which the kernel integrates on request."""

from flatfleet.fsw.maths.vectors import Vec3
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.sim.devices.model import DeviceModel


class SpecificForceModel(DeviceModel):
    role = "specific_force"
    kernel_state = ("senses_force",)

    def fit(self, craft: Vehicle) -> None:
        self._sensed = self.raw.motion.sensed

    def integral_body_m_s(self) -> Vec3:
        """Of the specific force along each body axis, since the first call."""
        self.raw.senses_force = True
        sensed = self._sensed
        return sensed.x, sensed.y, sensed.z
