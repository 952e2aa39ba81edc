"""The battery's state of charge and the bus's supply and load, with white noise."""

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import NonNegative, Parameters
from flatfleet.fsw.messages.readings import BatteryReading
from flatfleet.sim.devices.power import PowerModel
from flatfleet.sim.sensor import Sensor
from flatfleet.sim.state import BodyState
from flatfleet.sim.truth import Truth, device_model


class BatteryGaugeParameters(Parameters):
    state_of_charge_sigma: NonNegative = 0.0
    power_sigma_w: NonNegative = 0.0


class BatteryGauge(Sensor[BatteryGaugeParameters]):
    def prepare(self) -> None:
        if self.fleet[self.index].power is None:
            raise InputError(f"{self.fleet[self.index].name} has no power table")

    def read(self, t_ns: int, own: BodyState, truth: Truth) -> BatteryReading:
        charge, solar_w, load_w, _ = device_model(truth, self.index, PowerModel).now()
        p, noise = self.parameters, self.noise.scalar
        return BatteryReading(
            t_ns,
            min(max(charge + noise(p.state_of_charge_sigma), 0.0), 1.0),
            solar_w + noise(p.power_sigma_w),
            load_w + noise(p.power_sigma_w),
        )
