"""A driver for an imagined controller: `T` and a byte sets the throttle, and `?` asks for it."""

from flatfleet.drivers.driver import DeviceError, Driver


class ResistojetDriver(Driver):
    roles = ("resistojet",)  # The name of its table under [actuators].
    link_kind = "serial"
    reads_back = True
    tolerance = 1 / 250

    def set_outputs(self, values):
        self.device.link.write(b"T" + bytes([round(250 * values[0])]))

    def read(self):
        self.device.link.write(b"?")
        if not (answer := self.device.link.read_exactly(1, 0.5)):
            raise DeviceError("no answer")
        return [answer[0] / 250]
