"""A driver for LCUS USB relay boards, as an example of a plug-in."""

from flatfleet.drivers.driver import Driver, InputError, Parameters


class LcusSettings(Parameters):
    relays: tuple[int, ...] = (1,)


class LcusDriver(Driver):
    Settings = LcusSettings
    roles = ("valves", "latch")
    link_kind = "serial"
    reads_back = False  # The status query differs from board to board.
    fail_safe = False  # A relay stays as it was set.
    min_pulse_s = 0.1

    def __init__(self, device):
        super().__init__(device)
        self.relays = device.one_each("relays", device.settings.relays)
        if not all(1 <= relay <= 8 for relay in self.relays):
            raise InputError("relays: are numbered from 1 to 8")

    def claims(self):
        return [f"relay {relay}" for relay in self.relays]

    def set_valve(self, index, is_open):
        message = bytes([0xA0, self.relays[index], is_open])
        self.device.link.write(message + bytes([sum(message) % 256]))
