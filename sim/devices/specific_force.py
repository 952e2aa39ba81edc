"""What an accelerometer at the centre of mass feels, which the kernel integrates on request."""

from flatfleet.fsw.maths.vectors import Vec3
from flatfleet.sim.devices.model import DeviceModel


class SpecificForceModel(DeviceModel):
    role = "specific_force"
    kernel_state = ("senses_force",)

    def integral_body_m_s(self) -> Vec3:
        """Of the specific force along each body axis, since the first call."""
        self.raw.senses_force = True
        sensed = self.raw.motion.sensed
        return sensed.x, sensed.y, sensed.z
